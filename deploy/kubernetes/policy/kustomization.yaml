apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

configMapGenerator:
  - name: pcf-policy
    files: [policy.yaml]
    options:
      # With a fixed name, a change reaches the running pods instead of replacing them.
      disableNameSuffixHash: true
