apiVersion: v1
kind: Namespace
metadata:
  name: loadshare
  labels:
    pod-security.kubernetes.io/enforce: restricted
