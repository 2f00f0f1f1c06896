# Alert rules for Prometheus. They expect each station's /metrics in a job named nox-station.
groups:
  - name: nox-station
    rules:
      - alert: StationSilent
        expr: up{job="nox-station"} == 0
        for: 15m
        labels: { severity: alarm }
        annotations:
          summary: "The station at {{ $labels.instance }} does not answer. Check its power, its link and its service."
      - alert: StationUnhealthy
        expr: station_healthy == 0
        for: 15m
        labels: { severity: alarm }
        annotations:
          summary: "The station at {{ $labels.instance }} is not measuring or not recording. Its /healthz says why."
      - alert: StationWithoutValues
        expr: time() - max by (instance, analyser) (station_hour_end_time_seconds) > 3 * 3600
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.analyser }} at {{ $labels.instance }} has made no hourly value for three hours. Look at its page."
