# Egress is left open, since peers choose their callback addresses. The setting
# outbound.allowed_networks limits those.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: pcf
  labels: {app.kubernetes.io/name: pcf}
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: pcf}
  policyTypes: [Ingress]
  ingress:
    # The network functions of this namespace.
    - from:
        - podSelector: {}
      ports:
        - port: sbi
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports:
        - port: ops
