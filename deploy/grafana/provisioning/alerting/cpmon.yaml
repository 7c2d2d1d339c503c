# Fires for each series that has had an alert detected or settled, and not
# retracted, in the last 15 minutes of data time.
apiVersion: 1
groups:
  - orgId: 1
    name: cpmon
    folder: cpmon
    interval: 1m
    rules:
      - uid: cpmon-regime-shift
        title: Regime shift
        condition: C
        for: 0s
        noDataState: OK
        execErrState: Error
        dashboardUid: cpmon
        panelId: 1
        annotations:
          summary: "{{ $labels.series }} has changed regime"
        data:
          - refId: A
            datasourceUid: cpmon-influxdb
            relativeTimeRange: {from: 900, to: 0}
            model:
              refId: A
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT count("stage")
                FROM (SELECT max("stage") AS "stage" FROM "cpmon_alert" WHERE $timeFilter GROUP BY "series", "alert")
                WHERE "stage" < 3 GROUP BY "series"
          - refId: B
            datasourceUid: __expr__
            model: {refId: B, type: reduce, reducer: last, expression: A}
          - refId: C
            datasourceUid: __expr__
            model:
              refId: C
              type: threshold
              expression: B
              conditions:
                - evaluator: {type: gt, params: [0]}
