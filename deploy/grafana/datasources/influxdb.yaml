# InfluxQL, which InfluxDB 1, 2 and 3 all speak. InfluxDB 2 offers each bucket as a database of the same name.
apiVersion: 1
datasources:
  - name: loadshare
    uid: loadshare
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    jsonData:
      dbName: loadshare
      timeInterval: 5s
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $INFLUX_TOKEN
