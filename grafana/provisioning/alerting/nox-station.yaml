# Fires for each station that has sent values in the last week, but no quarter-hour of the last hour.
apiVersion: 1

groups:
  - orgId: 1
    name: nox-station
    folder: Air quality
    interval: 5m
    rules:
      - uid: nox-station-silent
        title: Station silent
        condition: B
        for: 10m
        noDataState: Alerting
        execErrState: Error
        labels: { severity: alarm }
        annotations:
          summary: A station has sent no value for an hour. Check its power, its link and its service.
        data:
          - refId: A
            datasourceUid: nox-station
            relativeTimeRange: { from: 604800, to: 0 }
            model:
              refId: A
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT moving_average(count("revision"), 4) FROM "air_quality"
                WHERE "period" = 'quarter' AND time > now() - 7d AND time <= now()
                GROUP BY time(15m), "station" fill(0)
          - refId: last
            datasourceUid: __expr__
            model: { refId: last, type: reduce, expression: A, reducer: last }
          - refId: B
            datasourceUid: __expr__
            model:
              refId: B
              type: threshold
              expression: last
              conditions: [{ evaluator: { type: lt, params: [0.1] } }]
