global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # Each node reports only its own trains: scrape every one, never a load balancer.
  - job_name: wheeltap
    authorization:
      credentials_file: /etc/wheeltap/prometheus.token
    static_configs:
      - targets: ["node-1:8080", "node-2:8080"]
