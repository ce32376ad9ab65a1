apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: wheeltap
  labels: {app.kubernetes.io/name: wheeltap}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: wheeltap}
