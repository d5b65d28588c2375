apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: pcf
spec:
  replicas: 3
  # They start together. An update still replaces one at a time.
  podManagementPolicy: Parallel
  minReadySeconds: 5
  template:
    spec:
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: pcf}
      initContainers:
        - name: core
          env:
            - name: PCF_DATABASE
              valueFrom:
                secretKeyRef: {name: pcf-database, key: url}
