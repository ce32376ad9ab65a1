apiVersion: v1
kind: Service
metadata:
  name: wheeltap
  labels: {app.kubernetes.io/name: wheeltap}
spec:
  selector: {app.kubernetes.io/name: wheeltap}
  ports:
    - {name: http, port: 8080, targetPort: http}
    - {name: tcp, port: 9400, targetPort: tcp}
---
# Resolves to every node, ready or not, for Prometheus's `dns_sd_configs`.
apiVersion: v1
kind: Service
metadata:
  name: wheeltap-nodes
  labels: {app.kubernetes.io/name: wheeltap}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: wheeltap}
  ports:
    - {name: http, port: 8080, targetPort: http}
