apiVersion: 1
providers:
  - name: rarewatch
    type: file
    options: {path: /etc/grafana/dashboards}
