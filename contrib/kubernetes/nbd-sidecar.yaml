# A sidecar serves a namespace as NBD, on a socket that only this pod has. Neither container has a
# privilege or a device. Sidecars need Kubernetes 1.29.
apiVersion: v1
kind: Pod
metadata:
  name: nvmefuse-nbd
spec:
  restartPolicy: Never
  # The sidecar ends last, and may take the I/O timeout of 30 seconds to flush.
  terminationGracePeriodSeconds: 60
  securityContext:
    runAsNonRoot: true
    runAsUser: 65534
    runAsGroup: 65534
    seccompProfile: {type: RuntimeDefault}
  initContainers:
    - name: nbdkit
      image: nvmefuse-nbdkit
      restartPolicy: Always
      # nbdkit refuses to start over the socket of one that was killed.
      command: [sh, -c, 'rm -f /nbd/socket /nbd/pid && exec nbdkit "$@"', -]
      args:
        - --foreground
        - --unix=/nbd/socket
        - --pidfile=/nbd/pid
        - nvmefuse
        - nvme+tcp://192.0.2.10/nqn.2026-01.org.example:disks/1
        - hostnqn=nqn.2026-01.org.example:pod
      startupProbe:
        exec: {command: [test, -e, /nbd/pid]}
        periodSeconds: 1
        failureThreshold: 60
      securityContext: &powerless
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: {drop: [ALL]}
      volumeMounts:
        - {name: nbd, mountPath: /nbd}
  containers:
    - name: job
      image: nvmefuse-nbdkit
      command: [nbdinfo, 'nbd+unix:///?socket=/nbd/socket']
      securityContext: *powerless
      volumeMounts:
        - {name: nbd, mountPath: /nbd}
  volumes:
    - name: nbd
      emptyDir: {}
