# Kafka and PostgreSQL are yours to provide. See docs/deployment.md for the two secrets.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [deployment.yaml, service.yaml, disruption-budget.yaml]
images:
  - name: wheeltap
    newName: registry.example/wheeltap
    newTag: 0.2.0
configMapGenerator:
  - name: wheeltap
    literals:
      - WHEELTAP_KAFKA=kafka:9092
      - WHEELTAP_KAFKA_PARTITIONS=12
      - WHEELTAP_ALERTMANAGERS=http://alertmanager:9093
