# A StatefulSet, because it never starts a second pod while the first may still be writing to the plant.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: loadshare
spec:
  replicas: 1
  serviceName: loadshare
  podManagementPolicy: Parallel  # lets a mended station file replace a pod that never became ready
  selector:
    matchLabels:
      app.kubernetes.io/name: loadshare
  template:
    metadata:
      labels:
        app.kubernetes.io/name: loadshare
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 75  # it ramps the biases to zero first, for up to 60 s
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: supervisor
          image: loadshare
          # It only advises. A station's kustomization adds --write.
          args: [run, /station/station.toml, --wait, --data-dir, /data, --metrics, "9464"]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          resources:  # no CPU limit: throttling would delay heartbeats
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 1Gi}
          # /health is on loopback, where only an exec probe reaches it.
          startupProbe:
            exec:
              command: [python, -c, "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9464); c.request('GET', '/health'); exit(c.getresponse().status != 200)"]
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 8640  # it may wait a day for the plant
          livenessProbe:
            exec:
              command: [python, -c, "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9464); c.request('GET', '/health'); exit(c.getresponse().status != 200)"]
            periodSeconds: 30
            timeoutSeconds: 5
          volumeMounts:
            - {name: station, mountPath: /station, readOnly: true}
            - {name: secrets, mountPath: /secrets, readOnly: true}
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: station
          configMap:
            name: station
        - name: secrets
          secret:
            secretName: secrets
            defaultMode: 288  # 0440
        - name: tmp
          emptyDir:
            sizeLimit: 64Mi
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOncePod]  # block storage: SQLite's log does not work over NFS
        resources:
          requests:
            storage: 5Gi
