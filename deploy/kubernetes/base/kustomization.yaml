# What ../single and ../replicas share. Apply one of those: this has nowhere to keep its state.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - ../policy
  - stateful-set.yaml
  - services.yaml
  - network-policy.yaml

configMapGenerator:
  # Settings are read once, so this name has a hash, and a change replaces the pods.
  - name: pcf-settings
    files: [settings.yaml]
