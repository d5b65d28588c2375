apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: pcf
spec:
  # A second pod would have a volume of its own, and know none of the first one's contexts.
  replicas: 1
  template:
    spec:
      initContainers:
        - name: core
          env:
            - {name: PCF_DATABASE, value: /var/lib/pcf/pcf.db}
          volumeMounts:
            - {name: data, mountPath: /var/lib/pcf}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
