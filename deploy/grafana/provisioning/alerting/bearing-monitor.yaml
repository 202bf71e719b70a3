# The one alarm that a daemon cannot raise for itself. It goes to Grafana's default contact point.
apiVersion: 1
groups:
  - orgId: 1
    name: bearing-monitor
    folder: Bearing monitor
    interval: 1m
    rules:
      - uid: bearing-monitor-quiet
        title: Bearing monitor has gone quiet
        condition: quiet
        for: 2m
        noDataState: Alerting
        execErrState: Alerting
        labels:
          severity: critical
        annotations:
          summary: >-
            No report from the bearing monitor{{ with .Labels.site }} at {{ . }}{{ end }}.
            Its axle boxes may be unwatched. Check the daemon, its box and InfluxDB.
        data:
          # The long range keeps a quiet site in the answer. The average is over three minutes because
          # the newest minute has only just begun when the rule runs, and is empty even when all is well.
          - refId: reports
            datasourceUid: bearing-monitor
            relativeTimeRange: {from: 172800, to: 0}
            model:
              refId: reports
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT moving_average(count("uptime_s"), 3) FROM "monitor_status"
                WHERE $timeFilter GROUP BY time(1m), "site" fill(0)
          - refId: latest
            datasourceUid: __expr__
            relativeTimeRange: {from: 172800, to: 0}
            model:
              refId: latest
              type: reduce
              expression: reports
              reducer: last
          - refId: quiet
            datasourceUid: __expr__
            relativeTimeRange: {from: 172800, to: 0}
            model:
              refId: quiet
              type: threshold
              expression: latest
              conditions:
                - evaluator: {type: lt, params: [0.1]}
