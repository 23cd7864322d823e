# Files, in a pod with no privilege. The cluster needs meta-fuse-csi-plugin, which mounts /dev/fuse
# and hands the descriptor to the sidecar through a socket. Sidecars need Kubernetes 1.29.
apiVersion: v1
kind: Pod
metadata:
  name: nvmefuse-files
spec:
  restartPolicy: Never
  # The sidecar ends last, and may take the I/O timeout of 30 seconds to flush.
  terminationGracePeriodSeconds: 60
  securityContext:
    runAsNonRoot: true
    # The driver gives its socket to this user, and the files belong to whoever serves them.
    runAsUser: 65534
    runAsGroup: 65534
    seccompProfile: {type: RuntimeDefault}
  initContainers:
    - name: nvmefuse
      image: nvmefuse-static
      restartPolicy: Always
      args:
        - mount
        - --foreground
        - --hostnqn=nqn.2026-01.org.example:pod
        - 192.0.2.10
        - /handover/fuse.sock
      securityContext: &powerless
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: {drop: [ALL]}
      volumeMounts:
        - {name: handover, mountPath: /handover}
  containers:
    - name: job
      image: debian:13-slim
      command:
        - sh
        - -c
        # Until the sidecar has connected, /nvme is an empty directory of the node's.
        - until [ -e /nvme/.status ]; do sleep 1; done; sha256sum /nvme/nvme0n1
      securityContext: *powerless
      volumeMounts:
        - {name: nvme, mountPath: /nvme, mountPropagation: HostToContainer}
  volumes:
    - name: handover
      emptyDir: {}
    - name: nvme
      csi:
        driver: meta-fuse-csi-plugin.csi.storage.pfn.io
        volumeAttributes:
          fdPassingEmptyDirName: handover
          fdPassingSocketName: fuse.sock
