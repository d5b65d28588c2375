# One pod, with SQLite on a volume. It has no disruption budget, which would only block a drain.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources: [../base]
patches:
  - path: volume.yaml
images:
  - {name: pcf, newName: registry.example.org/pcf, newTag: dev}
