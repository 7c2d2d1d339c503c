apiVersion: 1
datasources:
  - name: cpmon
    uid: cpmon-influxdb
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    jsonData:
      dbName: cpmon
      httpMode: POST
    # For InfluxDB 2 or 3, add:
    #   httpHeaderName1: Authorization
    # secureJsonData:
    #   httpHeaderValue1: Token $INFLUX_TOKEN
