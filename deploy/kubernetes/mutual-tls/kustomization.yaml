# Serves the SBI with mutual TLS. Add it to an overlay as `components: [../mutual-tls]`.
# The Secret pcf-tls holds tls.crt, for pcf.NAMESPACE.svc, tls.key and ca.crt.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

patches:
  - path: adapter.yaml
  - target: {kind: Service, name: pcf}
    patch: |
      - {op: replace, path: /spec/ports/0/appProtocol, value: https}
