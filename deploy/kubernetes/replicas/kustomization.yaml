# Three pods on a PostgreSQL database, whose URL is in a Secret that you make:
#   kubectl create secret generic pcf-database --from-file=url=FILE
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - ../base
  - disruption-budget.yaml
patches:
  - path: replicas.yaml
images:
  - {name: pcf, newName: registry.example.org/pcf, newTag: dev}
