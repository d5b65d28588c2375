# An example: the core beside a function of your own, which calls it over gRPC on loopback.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - ../policy
  - deployment.yaml
images:
  - {name: pcf, newName: registry.example.org/pcf, newTag: dev}
