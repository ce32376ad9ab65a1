apiVersion: 1
providers:
  - name: wheeltap
    folder: wheeltap
    type: file
    options: {path: /etc/grafana/dashboards}
