# These watch the service. Alarms about trains go from wheeltap straight to Alertmanager.
groups:
  - name: wheeltap
    rules:
      - alert: WheeltapNotMonitoring
        expr: sum(wheeltap_partitions_owned) == 0 or absent(wheeltap_partitions_owned)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No node is monitoring trains, so no alarm can be raised.

      - alert: WheeltapNodeDown
        expr: up{job="wheeltap"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped: it is down, or refuses the token."

      - alert: WheeltapNodeNotReady
        expr: wheeltap_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not ready; its /readyz says why."

      - alert: WheeltapEngineBehind
        expr: wheeltap_log_lag_records > 5000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is behind its log, so alarms come late. Add a node."

      - alert: WheeltapLogEntriesLost
        # The second half catches a loss that was counted before the node's first scrape.
        expr: >-
          increase(wheeltap_log_entries_lost_total[1h]) > 0
          or (wheeltap_log_entries_lost_total > 0 unless wheeltap_log_entries_lost_total offset 1h)
        labels: {severity: critical}
        annotations:
          summary: The log lost data before a checkpoint covered it. The node logged what and why.

      - alert: WheeltapCheckpointsOverdue
        expr: wheeltap_checkpoint_age_seconds > 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has changes from over an hour ago in no checkpoint."

      - alert: WheeltapNoData
        # A node that has accepted nothing since its start has no such series.
        expr: (sum(rate(wheeltap_rows_accepted_total[30m])) or vector(0)) == 0
        for: 6h  # Longer than a fleet's night stop.
        labels: {severity: warning}
        annotations:
          summary: No train has sent anything for six hours.

      - alert: WheeltapRowsRejected
        expr: >-
          sum by (door) (rate(wheeltap_rows_rejected_total[15m])) > 0
          unless sum by (door) (rate(wheeltap_rows_rejected_total[15m]))
          < 0.05 * sum by (door) (rate(wheeltap_rows_accepted_total[15m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.door }} transport rejects more than one row in twenty.

      - alert: WheeltapDataLate
        expr: sum(rate(wheeltap_late_total[15m])) > 0.05 * sum(rate(wheeltap_readings_total[15m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: More than one reading in twenty comes too late to be judged.

      - alert: WheeltapLoopBlocked
        expr: >-
          histogram_quantile(0.99,
          sum by (instance, le) (rate(wheeltap_loop_lag_seconds_bucket[5m]))) > 2.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} stalls for seconds, and may lose its partitions."

      - alert: WheeltapNotificationsStuck
        # While history is loaded, changes always wait for the next digest.
        expr: |
          max by (destination) (wheeltap_notifications_pending) > 0
          unless on (destination)
          increase(wheeltap_notifications_total{outcome="delivered", destination=~"notify-.*"}[6m]) > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: Alarm changes are not reaching {{ $labels.destination }}.

      - alert: WheeltapNotificationsRefused
        expr: max by (destination) (wheeltap_notifications_set_aside) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.destination }} refuses some alarm changes. wheeltap's log says why."
