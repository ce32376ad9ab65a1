# A two-node cluster with a simulated fleet and its monitoring, for trying wheeltap out:
#
#   docker compose up --detach
#   docker compose run --rm node-1 tokens create --scope operate
#
# wheeltap is at http://localhost:8080 (sign in with that token) and Grafana at
# http://localhost:3000. Every published port is on loopback.
name: wheeltap

x-wheeltap: &wheeltap
  build: .
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    WHEELTAP_KAFKA: kafka:9092
    WHEELTAP_DATABASE_URL: postgresql://wheeltap@postgres/wheeltap
    # Apart from the URL, where characters such as @, / and % would need escaping.
    PGPASSWORD: ${POSTGRES_PASSWORD:-wheeltap}
    WHEELTAP_ALERTMANAGERS: http://alertmanager:9093
    WHEELTAP_PUBLIC_URL: http://localhost:8080

x-node: &node
  <<: *wheeltap
  restart: unless-stopped
  stop_grace_period: 45s
  depends_on:
    kafka: {condition: service_healthy}
    scrape-token: {condition: service_completed_successfully}

services:
  kafka:
    image: apache/kafka:4.1.0
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:9092,CONTROLLER://localhost:9093,OUTSIDE://:9094
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:9092,OUTSIDE://127.0.0.1:9094
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT,OUTSIDE:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports: ["127.0.0.1:9094:9094"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-cluster.sh, cluster-id, --bootstrap-server, "kafka:9092"]
      interval: 15s
      timeout: 15s
      start_period: 2m

  postgres:
    image: postgres:17-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: wheeltap
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-wheeltap}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, because the server that runs during the first set-up has only a socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=wheeltap]
      interval: 5s
      start_period: 1m

  # Makes Prometheus's token on the first start. With a token in place the nodes admit no one else.
  scrape-token:
    <<: *wheeltap
    user: "0:0"  # A new volume belongs to root.
    entrypoint: [sh, -c]
    command:
      - >-
        wheeltap tokens create --scope read --name prometheus --allow-revoked
        --secret-file /etc/wheeltap/prometheus.token > /dev/null
        && chmod 644 /etc/wheeltap/prometheus.token
    volumes: ["scrape-token:/etc/wheeltap"]
    healthcheck: {disable: true}
    depends_on:
      postgres: {condition: service_healthy}

  node-1:
    <<: *node
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:9400:9400"]

  node-2:
    <<: *node
    ports: ["127.0.0.1:8081:8080", "127.0.0.1:9401:9400"]

  simulator:
    <<: *wheeltap
    command: [simulate, --kafka, "kafka:9092", --trains, "8", --duration, 2d, --live]
    healthcheck: {disable: true}
    depends_on:
      node-1: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - scrape-token:/etc/wheeltap:ro
      - prometheus:/prometheus
    depends_on:
      scrape-token: {condition: service_completed_successfully}

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./deploy/alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro

volumes:
  alertmanager:
  kafka:
  postgres:
  prometheus:
  scrape-token:
