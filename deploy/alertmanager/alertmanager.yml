# Alerts show at http://localhost:9093. To be told of them, give each receiver an `email_configs`,
# `webhook_configs` or other section.
route:
  receiver: depot
  group_by: [train_id]
  routes:
    - matchers: ['train_id=""']
      receiver: operators
      group_by: [alertname]

receivers:
  - name: depot  # Alarms about trains, from wheeltap.
  - name: operators  # Alerts about wheeltap, from Prometheus.
