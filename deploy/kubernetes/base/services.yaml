apiVersion: v1
kind: Service
metadata:
  name: pcf
  labels: {app.kubernetes.io/name: pcf}
spec:
  selector: {app.kubernetes.io/name: pcf}
  ports:
    - {name: sbi, port: 7777, targetPort: sbi, appProtocol: kubernetes.io/h2c}
---
# Each pod by itself, for Prometheus, which must also see those that are not ready.
apiVersion: v1
kind: Service
metadata:
  name: pcf-pods
  labels: {app.kubernetes.io/name: pcf}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: pcf}
  ports:
    - {name: ops, port: 9090, targetPort: ops}
