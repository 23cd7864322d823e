# Backs a namespace up to a volume, with no privilege and no device. doctor, list, ping and bench
# run in the same way. The key comes from:
#   kubectl create secret generic nvme-keys --from-file=tls.key
apiVersion: v1
kind: Pod
metadata:
  name: nvmefuse-copy
spec:
  restartPolicy: Never
  securityContext:
    runAsNonRoot: true
    runAsUser: 65534
    runAsGroup: 65534
    fsGroup: 65534
    seccompProfile: {type: RuntimeDefault}
  containers:
    - name: copy
      image: nvmefuse-static
      args:
        - copy
        - --verify
        - --hostnqn=nqn.2026-01.org.example:pod
        - --tls-key=@/keys/tls.key
        - nvme+tcp://192.0.2.10/nqn.2026-01.org.example:disks/1
        - /backup/disk.raw
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: {drop: [ALL]}
      volumeMounts:
        - {name: keys, mountPath: /keys, readOnly: true}
        - {name: backup, mountPath: /backup}
  volumes:
    - name: keys
      secret: {secretName: nvme-keys, defaultMode: 0440}
    - name: backup
      persistentVolumeClaim: {claimName: backup}
