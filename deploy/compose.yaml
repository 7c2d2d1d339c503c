# Kafka, InfluxDB, Grafana and cpmon on one machine, to try them out:
#
#   docker compose -f deploy/compose.yaml up --build
#
# Kafka and InfluxDB ask for no password, so every port is published on loopback only.
name: cpmon

services:
  kafka:
    image: apache/kafka:3.9.1
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,CONTAINERS://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,CONTAINERS://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,CONTAINERS:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: CONTAINERS
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 30s
      retries: 12

  # One partition keeps each series in order even when a producer sets no key.
  topic:
    image: apache/kafka:3.9.1
    command: [/opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --create, --if-not-exists, --topic, measurements, --partitions, "1"]
    depends_on:
      kafka: {condition: service_healthy}

  influxdb:
    image: influxdb:1.8.10
    ports: ["127.0.0.1:8086:8086"]
    environment:
      INFLUXDB_DB: cpmon
      INFLUXDB_DATA_INDEX_VERSION: tsi1 # the default index refuses a tag's 100,001st value
      INFLUXDB_REPORTING_DISABLED: "true"
    volumes: ["influxdb:/var/lib/influxdb"]

  grafana:
    image: grafana/grafana:12.3.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/cpmon.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on:
      influxdb: {condition: service_started}

  cpmon:
    build: ..
    ports: ["127.0.0.1:9464:9464"]
    volumes: ["./cpmon.toml:/etc/cpmon/config.toml:ro"]
    read_only: true
    restart: unless-stopped
    depends_on:
      topic: {condition: service_completed_successfully}
      influxdb: {condition: service_started}

volumes:
  kafka:
  influxdb:
  grafana:
