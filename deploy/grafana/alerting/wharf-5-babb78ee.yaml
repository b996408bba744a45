# Written by `spanwatch grafana`.
apiVersion: 1
groups:
- orgId: 1
  name: wharf-5
  folder: spanwatch
  interval: 1m
  rules:
  - uid: wharf-5-beam-j-structure-c4158d8c
    title: 'wharf-5 beam-j: structure'
    condition: C
    data:
    - refId: A
      datasourceUid: spanwatch-shm-a0e6796f
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: spanwatch-shm-a0e6796f
        query: SELECT last("severity") FROM "alert" WHERE "site" = 'wharf-5' AND "array" = 'beam-j' AND "kind" =~ /^(changepoint|zone|local_anomaly|stationarity|deformation|limit|response|forecast)$/ AND $timeFilter GROUP BY "site", "array", "kind"
        rawQuery: true
        resultFormat: time_series
        alias: ''
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0.5
    for: 0s
    noDataState: KeepLast
    execErrState: KeepLast
    labels:
      source: spanwatch
      subject: structure
      severity: warning
    annotations:
      summary: '{{ $labels.kind }} on {{ $labels.array }} at {{ $labels.site }}: the dashboard has the place and message.'
  - uid: wharf-5-beam-j-structure-critic-a67a322b
    title: 'wharf-5 beam-j: structure, critical'
    condition: C
    data:
    - refId: A
      datasourceUid: spanwatch-shm-a0e6796f
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: spanwatch-shm-a0e6796f
        query: SELECT last("severity") FROM "alert" WHERE "site" = 'wharf-5' AND "array" = 'beam-j' AND "kind" =~ /^(changepoint|zone|local_anomaly|stationarity|deformation|limit|response|forecast)$/ AND $timeFilter GROUP BY "site", "array", "kind"
        rawQuery: true
        resultFormat: time_series
        alias: ''
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 1.5
    for: 0s
    noDataState: KeepLast
    execErrState: KeepLast
    labels:
      source: spanwatch
      subject: structure
      severity: critical
    annotations:
      summary: '{{ $labels.kind }} on {{ $labels.array }} at {{ $labels.site }}: the dashboard has the place and message.'
  - uid: wharf-5-beam-j-sensors-8fd37741
    title: 'wharf-5 beam-j: sensors'
    condition: C
    data:
    - refId: A
      datasourceUid: spanwatch-shm-a0e6796f
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: spanwatch-shm-a0e6796f
        query: SELECT last("severity") FROM "alert" WHERE "site" = 'wharf-5' AND "array" = 'beam-j' AND "kind" =~ /^(sensor_silent|sensor_stuck|sensor_out_of_range|sensor_shifted|too_few_sensors|not_watched|sensor_noisy)$/ AND $timeFilter GROUP BY "site", "array", "kind"
        rawQuery: true
        resultFormat: time_series
        alias: ''
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0.5
    for: 0s
    noDataState: KeepLast
    execErrState: KeepLast
    labels:
      source: spanwatch
      subject: sensors
      severity: warning
    annotations:
      summary: '{{ $labels.kind }} on {{ $labels.array }} at {{ $labels.site }}: the dashboard has the place and message.'
  - uid: wharf-5-beam-j-sensors-critical-9767e555
    title: 'wharf-5 beam-j: sensors, critical'
    condition: C
    data:
    - refId: A
      datasourceUid: spanwatch-shm-a0e6796f
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: spanwatch-shm-a0e6796f
        query: SELECT last("severity") FROM "alert" WHERE "site" = 'wharf-5' AND "array" = 'beam-j' AND "kind" =~ /^(sensor_silent|sensor_stuck|sensor_out_of_range|sensor_shifted|too_few_sensors|not_watched|sensor_noisy)$/ AND $timeFilter GROUP BY "site", "array", "kind"
        rawQuery: true
        resultFormat: time_series
        alias: ''
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 1.5
    for: 0s
    noDataState: KeepLast
    execErrState: KeepLast
    labels:
      source: spanwatch
      subject: sensors
      severity: critical
    annotations:
      summary: '{{ $labels.kind }} on {{ $labels.array }} at {{ $labels.site }}: the dashboard has the place and message.'
  - uid: wharf-5-beam-j-precision-8375c5e5
    title: 'wharf-5 beam-j: precision'
    condition: C
    data:
    - refId: A
      datasourceUid: spanwatch-shm-a0e6796f
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: spanwatch-shm-a0e6796f
        query: SELECT max("adaptive_met") FROM "assessment" WHERE "site" = 'wharf-5' AND "array" = 'beam-j' AND $timeFilter GROUP BY "site", "array"
        rawQuery: true
        resultFormat: time_series
        alias: ''
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: lt
            params:
            - 0.5
    for: 0s
    noDataState: KeepLast
    execErrState: KeepLast
    labels:
      source: spanwatch
      subject: precision
      severity: warning
    annotations:
      summary: β has stayed above the target ε on {{ $labels.array }} at {{ $labels.site }}.
  - uid: wharf-5-beam-j-heartbeat-9762fe52
    title: 'wharf-5 beam-j: heartbeat'
    condition: C
    data:
    - refId: A
      datasourceUid: spanwatch-shm-a0e6796f
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: spanwatch-shm-a0e6796f
        query: SELECT max("ok") FROM "heartbeat" WHERE "site" = 'wharf-5' AND "array" = 'beam-j' AND $timeFilter GROUP BY "site", "array"
        rawQuery: true
        resultFormat: time_series
        alias: ''
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: lt
            params:
            - 0.5
    for: 0s
    noDataState: Alerting
    execErrState: Alerting
    labels:
      source: spanwatch
      subject: heartbeat
      severity: critical
    annotations:
      summary: 'No cycle has succeeded lately: the gateway, its uplink or its daemon is down.'
  - uid: wharf-5-site-backlog-63211eec
    title: 'wharf-5: backlog'
    condition: C
    data:
    - refId: A
      datasourceUid: spanwatch-shm-a0e6796f
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: spanwatch-shm-a0e6796f
        query: SELECT last("firing") FROM "alert" WHERE "site" = 'wharf-5' AND "array" = '_site' AND $timeFilter GROUP BY "site"
        rawQuery: true
        resultFormat: time_series
        alias: ''
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 10860
        to: 0
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0.5
    for: 0s
    noDataState: KeepLast
    execErrState: KeepLast
    labels:
      source: spanwatch
      subject: backlog
      severity: warning
    annotations:
      summary: The gateway at {{ $labels.site }} is not getting its backlog out.
  - uid: wharf-5-site-heartbeat-56754967
    title: 'wharf-5: heartbeat'
    condition: C
    data:
    - refId: A
      datasourceUid: spanwatch-shm-a0e6796f
      relativeTimeRange:
        from: 300
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: spanwatch-shm-a0e6796f
        query: SELECT max("ok") FROM "gateway" WHERE "site" = 'wharf-5' AND $timeFilter GROUP BY "site"
        rawQuery: true
        resultFormat: time_series
        alias: ''
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 300
        to: 0
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
        settings:
          mode: dropNN
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 300
        to: 0
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: lt
            params:
            - 0.5
    for: 0s
    noDataState: Alerting
    execErrState: Alerting
    labels:
      source: spanwatch
      subject: heartbeat
      severity: critical
    annotations:
      summary: The gateway or its uplink is down, or it cannot store or assess readings.
deleteRules: []
