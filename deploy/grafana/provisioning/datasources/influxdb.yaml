# InfluxDB 1.x. For 2.x and 3.x, put deploy/grafana/influxdb-token.yaml in this file's place.
#
# Grafana's environment gives INFLUX_URL and INFLUX_DATABASE and, if logins are on, INFLUX_USERNAME
# and INFLUX_PASSWORD. They have no braces, because Grafana would then expand a $ in the password too.
apiVersion: 1
datasources:
  - name: Bearings
    uid: bearing-monitor
    type: influxdb
    access: proxy
    url: $INFLUX_URL
    user: $INFLUX_USERNAME
    jsonData:
      version: InfluxQL
      dbName: $INFLUX_DATABASE
      httpMode: GET
      timeInterval: 10s
    secureJsonData:
      password: $INFLUX_PASSWORD
