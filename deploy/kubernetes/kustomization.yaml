# The fleet: one line and one folder a station.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: loadshare
resources:
  - namespace.yaml
  - stations/ridge
images:
  - name: loadshare
    newName: registry.example.com/loadshare
    newTag: 0.2.0
