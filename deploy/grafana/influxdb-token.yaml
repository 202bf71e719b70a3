# InfluxDB 2.x and 3.x. Use it in place of provisioning/datasources/influxdb.yaml, never beside it.
#
# Grafana's environment gives INFLUX_URL, INFLUX_DATABASE (the bucket's name) and INFLUX_TOKEN.
# They have no braces, because Grafana would then expand a $ in the token too.
apiVersion: 1
datasources:
  - name: Bearings
    uid: bearing-monitor
    type: influxdb
    access: proxy
    url: $INFLUX_URL
    jsonData:
      version: InfluxQL
      dbName: $INFLUX_DATABASE
      httpMode: GET
      timeInterval: 10s
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $INFLUX_TOKEN
