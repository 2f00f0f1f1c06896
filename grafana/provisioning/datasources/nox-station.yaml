# The variables come from Grafana's environment; see docs/grafana.md.
apiVersion: 1

datasources:
  - name: Air quality
    uid: nox-station
    type: influxdb
    access: proxy
    url: $NOX_INFLUXDB_URL
    user: $NOX_INFLUXDB_USER
    database: $NOX_INFLUXDB_DATABASE # older releases read this, and newer ones dbName
    jsonData:
      dbName: $NOX_INFLUXDB_DATABASE
      httpMode: GET
    secureJsonData:
      password: $NOX_INFLUXDB_PASSWORD
