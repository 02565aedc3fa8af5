# A StatefulSet must name a service. Nothing is served through it.
apiVersion: v1
kind: Service
metadata:
  name: loadshare
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: loadshare
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: loadshare
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: loadshare
  policyTypes: [Ingress]  # with no rule: nothing may connect to a supervisor
