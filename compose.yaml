# For trying Rarewatch out, on one machine: `docker compose up --build`. Every port is on loopback,
# and nothing is kept after `docker compose down`.
#
#   Rarewatch  http://localhost:9464    Prometheus    http://localhost:9090
#   Grafana    http://localhost:3000    Alertmanager  http://localhost:9093
#   Kafka      localhost:9092
name: rarewatch

x-rarewatch: &rarewatch
  build: .
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    kafka: {condition: service_healthy}

services:
  kafka:
    image: apache/kafka:4.1.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:29093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_LISTENERS: INTERNAL://:29092,HOST://:9092,CONTROLLER://:29093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:29092,HOST://localhost:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:29092", --list]
      interval: 10s
      timeout: 20s
      retries: 12

  rarewatch:
    <<: *rarewatch
    restart: on-failure
    ports: ["127.0.0.1:9464:9464"]
    environment:
      KAFKA: kafka:29092
      RAREWATCH_TOKEN: ${RAREWATCH_TOKEN:-try-it-out}
    volumes: ["./deploy/compose/rarewatch:/etc/rarewatch:ro"]

  # Three simulated lines, of which one goes bad after two minutes.
  lines:
    <<: *rarewatch
    entrypoint: [python3, /lines.py, "kafka:29092"]
    healthcheck: {disable: true}
    init: true
    volumes: ["./deploy/compose/lines.py:/lines.py:ro"]

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/compose/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./helm/rarewatch/files/rules.yaml:/etc/prometheus/rules.yaml:ro

  alertmanager:
    image: prom/alertmanager:v0.28.1
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["./deploy/compose/alertmanager.yaml:/etc/alertmanager/alertmanager.yml:ro"]

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
    volumes:
      - ./deploy/compose/grafana-datasource.yaml:/etc/grafana/provisioning/datasources/rarewatch.yaml:ro
      - ./deploy/compose/grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/rarewatch.yaml:ro
      - ./helm/rarewatch/files/dashboards:/etc/grafana/dashboards:ro
