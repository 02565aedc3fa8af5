# Copy this folder for each station, and put its station file and maps beside this file.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
nameSuffix: -ridge
labels:
  - pairs:
      app.kubernetes.io/instance: ridge
    includeSelectors: true
resources:
  - ../../base
configMapGenerator:
  - name: station  # a change to any of these files restarts the pod
    files: [station.toml, k1.csv, k2.csv]
patches:
  - target:
      kind: StatefulSet
    # To close the loop, take the # from the last three lines.
    patch: |
      - op: replace
        path: /spec/template/spec/volumes/1/secret/secretName
        value: loadshare-ridge
      # - op: add
      #   path: /spec/template/spec/containers/0/args/-
      #   value: --write
