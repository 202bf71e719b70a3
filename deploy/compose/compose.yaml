# Broker, InfluxDB, Grafana and the monitor on one box. In this folder:
#
#   ./make-passwords.sh
#   docker compose up --detach --build
#
# Only MQTT is open to the network. Set WEB_ADDRESS=0.0.0.0 in .env to open the two web pages too.

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  monitor:
    <<: *service
    build:
      context: ../..
      dockerfile: deploy/compose/Dockerfile
    depends_on: [mosquitto, influxdb]
    environment:
      MQTT_MONITOR_PASSWORD: ${MQTT_MONITOR_PASSWORD:?run ./make-passwords.sh}
      INFLUX_MONITOR_PASSWORD: ${INFLUX_MONITOR_PASSWORD:?run ./make-passwords.sh}
      MONITOR_TOKEN: ${MONITOR_TOKEN:?run ./make-passwords.sh}
    ports: ["${WEB_ADDRESS:-127.0.0.1}:8080:8080"]
    volumes:
      - ./settings:/etc/bearing-monitor:ro
      - state:/var/lib/bearing-monitor
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    stop_grace_period: 60s

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    command: [sh, /shipped/start.sh]
    environment:
      MQTT_MONITOR_PASSWORD: ${MQTT_MONITOR_PASSWORD:?run ./make-passwords.sh}
      MQTT_GATEWAY_PASSWORD: ${MQTT_GATEWAY_PASSWORD:?run ./make-passwords.sh}
    ports: ["1883:1883"]
    volumes:
      - ./start-mosquitto.sh:/shipped/start.sh:ro
      - ../mosquitto:/shipped/mosquitto:ro
      - mosquitto:/mosquitto/data

  # The logins and the retention are set up once, while the volume is empty.
  influxdb:
    <<: *service
    image: influxdb:1.11
    environment:
      INFLUXDB_DB: bearings
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?run ./make-passwords.sh}
      INFLUXDB_WRITE_USER: monitor
      INFLUXDB_WRITE_USER_PASSWORD: ${INFLUX_MONITOR_PASSWORD:?run ./make-passwords.sh}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUX_GRAFANA_PASSWORD:?run ./make-passwords.sh}
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_DATA_QUERY_LOG_ENABLED: "false"
      INFLUXDB_MONITOR_STORE_ENABLED: "false"
    volumes:
      - ../influxdb/retention.iql:/docker-entrypoint-initdb.d/retention.iql:ro
      - influxdb:/var/lib/influxdb

  grafana:
    <<: *service
    image: grafana/grafana:11.6.0
    depends_on: [influxdb]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run ./make-passwords.sh}
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?run ./make-passwords.sh}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      INFLUX_URL: http://influxdb:8086
      INFLUX_DATABASE: bearings
      INFLUX_USERNAME: grafana
      INFLUX_PASSWORD: ${INFLUX_GRAFANA_PASSWORD:?run ./make-passwords.sh}
    ports: ["${WEB_ADDRESS:-127.0.0.1}:3000:3000"]
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards/bearing-monitor:ro
      - grafana:/var/lib/grafana

volumes:
  state:
  mosquitto:
  influxdb:
  grafana:
