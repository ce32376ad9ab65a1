# promtool test rules deploy/prometheus/rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a node that cannot be scraped is named, and the other keeps the fleet monitored
    interval: 1m
    input_series:
      - {series: 'up{job="wheeltap", instance="a"}', values: 1 1 0x10}
      - {series: 'up{job="wheeltap", instance="b"}', values: 1x12}
      - {series: 'wheeltap_partitions_owned{instance="b"}', values: 6 6 12x10}
    alert_rule_test:
      - {eval_time: 3m, alertname: WheeltapNodeDown, exp_alerts: []}
      - eval_time: 5m
        alertname: WheeltapNodeDown
        exp_alerts:
          - exp_labels: {severity: warning, job: wheeltap, instance: a}
            exp_annotations:
              summary: "a cannot be scraped: it is down, or refuses the token."
      - {eval_time: 5m, alertname: WheeltapNotMonitoring, exp_alerts: []}

  - name: with no node at all, nothing is monitored
    interval: 1m
    input_series:
      - {series: 'up{job="wheeltap", instance="a"}', values: 0x10}
    alert_rule_test:
      - eval_time: 5m
        alertname: WheeltapNotMonitoring
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No node is monitoring trains, so no alarm can be raised."

  - name: a rebalance is not an outage, but minutes of not being ready are
    interval: 1m
    input_series:
      - {series: 'wheeltap_ready{instance="a"}', values: 1 0 1 1 0x10}
    alert_rule_test:
      - {eval_time: 2m, alertname: WheeltapNodeNotReady, exp_alerts: []}
      - eval_time: 7m
        alertname: WheeltapNodeNotReady
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: "a is not ready; its /readyz says why."

  - name: a burst is let pass, and a lasting lag is not
    interval: 1m
    input_series:
      - {series: 'wheeltap_log_lag_records{instance="a"}', values: 9000x5 0 9000x20}
    alert_rule_test:
      - {eval_time: 11m, alertname: WheeltapEngineBehind, exp_alerts: []}
      - eval_time: 20m
        alertname: WheeltapEngineBehind
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "a is behind its log, so alarms come late. Add a node."

  - name: a loss found as a node starts is reported, for an hour
    interval: 1m
    input_series:
      - {series: 'wheeltap_log_entries_lost_total{instance="a"}', values: 40x90}
      - {series: 'wheeltap_log_entries_lost_total{instance="b"}', values: 0x90}
    alert_rule_test:
      - eval_time: 5m
        alertname: WheeltapLogEntriesLost
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: "The log lost data before a checkpoint covered it. The node logged what and why."
      - {eval_time: 80m, alertname: WheeltapLogEntriesLost, exp_alerts: []}

  - name: checkpoints have stopped
    interval: 1m
    input_series:
      - {series: 'wheeltap_checkpoint_age_seconds{instance="a"}', values: 0+60x90}
    alert_rule_test:
      - {eval_time: 30m, alertname: WheeltapCheckpointsOverdue, exp_alerts: []}
      - eval_time: 70m
        alertname: WheeltapCheckpointsOverdue
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "a has changes from over an hour ago in no checkpoint."

  - name: silence outlasts a night stop
    interval: 1m
    input_series:
      - {series: 'wheeltap_rows_accepted_total{door="tcp"}', values: 0+100x10 1000x480}
    alert_rule_test:
      - {eval_time: 5h, alertname: WheeltapNoData, exp_alerts: []}
      - eval_time: 7h
        alertname: WheeltapNoData
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "No train has sent anything for six hours."

  - name: silence is still noticed after a restart, which takes the counter away
    interval: 1m
    input_series:
      - {series: 'wheeltap_rows_accepted_total{door="tcp"}', values: 0+100x10 1000x60 stale}
    alert_rule_test:
      - {eval_time: 5h, alertname: WheeltapNoData, exp_alerts: []}
      - eval_time: 7h
        alertname: WheeltapNoData
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "No train has sent anything for six hours."

  - name: a fleet that keeps sending is not silent
    interval: 1m
    input_series:
      - {series: 'wheeltap_rows_accepted_total{door="tcp"}', values: 0+100x480}
    alert_rule_test:
      - {eval_time: 7h, alertname: WheeltapNoData, exp_alerts: []}

  - name: a transport that accepts nothing is reported, and one with a few bad rows is not
    interval: 1m
    input_series:
      - {series: 'wheeltap_rows_rejected_total{door="kafka"}', values: 0+10x40}
      - {series: 'wheeltap_rows_rejected_total{door="http"}', values: 0+10x40}
      - {series: 'wheeltap_rows_accepted_total{door="http"}', values: 0+1000x40}
    alert_rule_test:
      - eval_time: 30m
        alertname: WheeltapRowsRejected
        exp_alerts:
          - exp_labels: {severity: warning, door: kafka}
            exp_annotations:
              summary: "The kafka transport rejects more than one row in twenty."

  - name: late data grows from a hundredth to a fifth
    interval: 1m
    input_series:
      - {series: 'wheeltap_readings_total', values: 0+1000x90}
      - {series: 'wheeltap_late_total', values: 0+10x40 600+200x49}
    alert_rule_test:
      - {eval_time: 35m, alertname: WheeltapDataLate, exp_alerts: []}
      - eval_time: 80m
        alertname: WheeltapDataLate
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "More than one reading in twenty comes too late to be judged."

  - name: one node's event loop stalls
    interval: 1m
    input_series:
      - {series: 'wheeltap_loop_lag_seconds_bucket{instance="a", le="2.5"}', values: 0+90x20}
      - {series: 'wheeltap_loop_lag_seconds_bucket{instance="a", le="10"}', values: 0+100x20}
      - {series: 'wheeltap_loop_lag_seconds_bucket{instance="a", le="+Inf"}', values: 0+100x20}
      - {series: 'wheeltap_loop_lag_seconds_bucket{instance="b", le="2.5"}', values: 0+100x20}
      - {series: 'wheeltap_loop_lag_seconds_bucket{instance="b", le="10"}', values: 0+100x20}
      - {series: 'wheeltap_loop_lag_seconds_bucket{instance="b", le="+Inf"}', values: 0+100x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: WheeltapLoopBlocked
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "a stalls for seconds, and may lose its partitions."

  - name: a destination stays unreachable
    interval: 1m
    input_series:
      - {series: 'wheeltap_notifications_pending{instance="a", destination="kafka"}', values: 3x5 0 3x30}
      - {series: 'wheeltap_notifications_pending{instance="b", destination="kafka"}', values: 0x37}
      - {series: 'wheeltap_notifications_pending{destination="notify-mailto-1"}', values: 9x37}
      - {series: 'wheeltap_notifications_total{destination="notify-mailto-1", outcome="delivered"}', values: 0+1x37}
    alert_rule_test:
      - {eval_time: 16m, alertname: WheeltapNotificationsStuck, exp_alerts: []}
      - eval_time: 30m
        alertname: WheeltapNotificationsStuck
        exp_alerts:
          - exp_labels: {severity: critical, destination: kafka}
            exp_annotations:
              summary: "Alarm changes are not reaching kafka."

  - name: a webhook keeps refusing a change
    interval: 1m
    input_series:
      - {series: 'wheeltap_notifications_set_aside{instance="a", destination="hook"}', values: 1 0 1x10}
    alert_rule_test:
      - {eval_time: 6m, alertname: WheeltapNotificationsRefused, exp_alerts: []}
      - eval_time: 8m
        alertname: WheeltapNotificationsRefused
        exp_alerts:
          - exp_labels: {severity: warning, destination: hook}
            exp_annotations:
              summary: "hook refuses some alarm changes. wheeltap's log says why."
