apiVersion: 1
providers:
  - name: loadshare
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
