# Written by `spanwatch grafana`.
apiVersion: 1
datasources:
- name: spanwatch-shm-a0e6796f
  uid: spanwatch-shm-a0e6796f
  type: influxdb
  access: proxy
  url: http://influxdb:8086
  jsonData:
    dbName: shm
    httpMode: GET
    version: InfluxQL
  user: $INFLUXDB_READ_USER
  secureJsonData:
    password: $INFLUXDB_READ_PASSWORD
