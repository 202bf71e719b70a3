# The monitor's settings under Compose. config/monitor.yaml explains every key.
state_dir: /var/lib/bearing-monitor
mqtt:
  host: mosquitto
  username: bearing-monitor
  password: ${MQTT_MONITOR_PASSWORD}
influxdb:
  url: http://influxdb:8086
  database: bearings
  username: monitor
  password: ${INFLUX_MONITOR_PASSWORD}
http:
  listen: 0.0.0.0:8080
  token: ${MONITOR_TOKEN}
