apiVersion: 1

providers:
  - name: nox-station
    folder: Air quality
    type: file
    options:
      path: /var/lib/grafana/dashboards/nox-station
