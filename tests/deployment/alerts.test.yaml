# For `promtool test rules`. test_monitoring.py puts the rules of k8s/monitoring/alerts.yaml beside it.
rule_files: [rules.yaml]
evaluation_interval: 30s
tests:
  - name: One replica down is no alert, and all down is
    interval: 1m
    input_series:
      - {series: 'up{job="ictal-detection",instance="a"}', values: 1 0x9}
      - {series: 'up{job="ictal-detection",instance="b"}', values: 1x4 0x5}
    alert_rule_test:
      - {eval_time: 4m, alertname: IctalNoReplica}
      - eval_time: 6m
        alertname: IctalNoReplica
        exp_alerts:
          - exp_labels: {severity: critical, job: ictal-detection}
            exp_annotations:
              summary: No replica of ictal-detection answers.
              runbook: docs/runbook.md#ictalnoreplica

  - name: Detection was never scraped
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x5}
    alert_rule_test:
      - eval_time: 2m
        alertname: IctalNoReplica
        exp_alerts:
          - exp_labels: {severity: critical, job: ictal-detection}
            exp_annotations:
              summary: No replica of ictal-detection answers.
              runbook: docs/runbook.md#ictalnoreplica

  - name: The pods of a role vanish from one of two namespaces
    interval: 1m
    input_series:
      - {series: 'up{job="ictal-detection",namespace="a"}', values: 1x30}
      - {series: 'up{job="ictal-events",namespace="a"}', values: 1x30}
      - {series: 'up{job="ictal-events",namespace="b"}', values: 1x3 stale}
    alert_rule_test:
      - {eval_time: 3m, alertname: IctalNoReplica}
      - eval_time: 25m
        alertname: IctalNoReplica
        exp_alerts:
          - exp_labels: {severity: critical, job: ictal-events, namespace: b}
            exp_annotations:
              summary: No replica of ictal-events answers.
              runbook: docs/runbook.md#ictalnoreplica

  - name: Lag that lasts
    interval: 1m
    input_series:
      - {series: 'ictal_stream_lag_seconds{instance="a"}', values: 0 9 0 1 4x5}
    alert_rule_test:
      - {eval_time: 1m30s, alertname: IctalLagging}
      - {eval_time: 4m, alertname: IctalLagging}
      - eval_time: 6m
        alertname: IctalLagging
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: Alarms from a are 4s late.
              runbook: docs/runbook.md#ictallagging

  - name: One bed of twenty is unassessed, then five
    interval: 1m
    input_series:
      - {series: 'ictal_signal_seconds_total', values: 0+1200x30}
      - {series: 'ictal_unassessed_seconds_total{reason="flat"}', values: 0+60x30}
      - {series: 'ictal_unassessed_seconds_total{reason="gap"}', values: 0x15 240+240x14}
    alert_rule_test:
      - {eval_time: 15m, alertname: IctalUnassessedSignal}
      - eval_time: 29m
        alertname: IctalUnassessedSignal
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: 25% of the live signal is not assessed.
              runbook: docs/runbook.md#ictalunassessedsignal

  - name: No beds at all
    interval: 1m
    input_series:
      - {series: 'ictal_signal_seconds_total', values: 0x20}
      - {series: 'ictal_unassessed_seconds_total{reason="flat"}', values: 0x20}
    alert_rule_test:
      - {eval_time: 20m, alertname: IctalUnassessedSignal}

  - name: One bed falls silent, then a ward
    interval: 1m
    input_series:
      - {series: 'ictal_alarms_total{kind="signal_lost"}', values: 0 1x8 13x5}
      - {series: 'ictal_alarms_total{kind="seizure"}', values: 0+9x15}
    alert_rule_test:
      - {eval_time: 4m, alertname: IctalSignalLost}
      - eval_time: 11m
        alertname: IctalSignalLost
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Several beds stopped sending within 5 minutes.
              runbook: docs/runbook.md#ictalsignallost

  - name: A plugin fails once, then for good
    interval: 1m
    input_series:
      - {series: 'ictal_plugin_errors_total{kind="features",plugin="mine"}', values: 0 1x5 50+50x9}
    alert_rule_test:
      - {eval_time: 2m, alertname: IctalPluginErrors}
      - {eval_time: 3m, alertname: IctalPluginErrors}
      - eval_time: 14m
        alertname: IctalPluginErrors
        exp_alerts:
          - exp_labels: {severity: critical, kind: features, plugin: mine}
            exp_annotations:
              summary: The plugin mine keeps failing, so its beds are not assessed.
              runbook: docs/runbook.md#ictalpluginerrors

  - name: The database restarts, then stays away from one replica
    interval: 1m
    input_series:
      - {series: 'ictal_store_up{instance="a"}', values: 1 0 1 1 0x5}
      - {series: 'ictal_store_up{instance="b"}', values: 1x9}
    alert_rule_test:
      - {eval_time: 1m30s, alertname: IctalStoreDown}
      - eval_time: 6m
        alertname: IctalStoreDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A replica cannot use the database. Its alarms reach only the bedside.
              runbook: docs/runbook.md#ictalstoredown

  - name: One burst of failed transactions, then a trickle
    interval: 1m
    input_series:
      - {series: 'ictal_store_failures_total', values: 0 20x18 21+1x15}
    alert_rule_test:
      - {eval_time: 5m, alertname: IctalStoreFailures}
      - {eval_time: 12m, alertname: IctalStoreFailures}
      - eval_time: 34m
        alertname: IctalStoreFailures
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Transactions keep failing or timing out.
              runbook: docs/runbook.md#ictalstorefailures

  - name: Events wait briefly, then long
    interval: 1m
    input_series:
      - {series: 'ictal_unstored_events{instance="a"}', values: 0 3 0 0 1x5}
    alert_rule_test:
      - {eval_time: 1m30s, alertname: IctalEventsNotStored}
      - eval_time: 8m
        alertname: IctalEventsNotStored
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: a holds events that are not stored. Do not restart it.
              runbook: docs/runbook.md#ictaleventsnotstored

  - name: A webhook is retried, then stays away
    interval: 1m
    input_series:
      - {series: 'ictal_webhook_wait_seconds{instance="a"}', values: 0 20 0 30 90 150}
    alert_rule_test:
      - {eval_time: 3m, alertname: IctalWebhookLate}
      - eval_time: 4m
        alertname: IctalWebhookLate
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A hospital's webhook has not taken an event for 1m 30s.
              runbook: docs/runbook.md#ictalwebhooklate

  - name: The beds outgrow all replicas but one
    interval: 1m
    input_series:
      - {series: 'ictal_stream_capacity{job="ictal-detection",instance="a"}', values: 400x30}
      - {series: 'ictal_stream_capacity{job="ictal-detection",instance="b"}', values: 400x30}
      - {series: 'ictal_stream_capacity{job="ictal-events"}', values: 400x30}
      - {series: 'ictal_active_streams{job="ictal-detection",instance="a"}', values: 200x30}
      - {series: 'ictal_active_streams{job="ictal-detection",instance="b"}', values: 200x14 201x15}
    alert_rule_test:
      - {eval_time: 14m, alertname: IctalNoSpareReplica}
      - eval_time: 26m
        alertname: IctalNoSpareReplica
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: If one replica died, the others would have no room for its beds.
              runbook: docs/runbook.md#ictalnosparereplica

  - name: Refusals while draining are normal, and while full are not
    interval: 1m
    input_series:
      - {series: 'ictal_streams_refused_total{reason="draining"}', values: 0+5x20}
      - {series: 'ictal_streams_refused_total{reason="full"}', values: 0 9x8 10+5x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: IctalStreamsRefused}
      - eval_time: 19m
        alertname: IctalStreamsRefused
        exp_alerts:
          - exp_labels: {severity: critical, reason: full}
            exp_annotations:
              summary: Streams keep being turned away (full), so a bed may be unmonitored.
              runbook: docs/runbook.md#ictalstreamsrefused

  - name: A caller's mistakes are no alert, and the server's are
    interval: 1m
    input_series:
      - {series: 'ictal_rpcs_total{method="DetectClip",code="INVALID_ARGUMENT"}', values: 0+5x10}
      - {series: 'ictal_rpcs_total{method="DetectClip",code="INTERNAL"}', values: 0x5 1x4}
    alert_rule_test:
      - {eval_time: 5m, alertname: IctalInternalErrors}
      - eval_time: 7m
        alertname: IctalInternalErrors
        exp_alerts:
          - exp_labels: {severity: warning, method: DetectClip}
            exp_annotations:
              summary: Calls to DetectClip fail inside the server.
              runbook: docs/runbook.md#ictalinternalerrors

  - name: The first internal error of a method counts too
    interval: 1m
    input_series:
      - {series: 'ictal_rpcs_total{method="GetEvent",code="INTERNAL"}', values: _x5 1x20}
    alert_rule_test:
      - eval_time: 7m
        alertname: IctalInternalErrors
        exp_alerts:
          - exp_labels: {severity: warning, method: GetEvent}
            exp_annotations:
              summary: Calls to GetEvent fail inside the server.
              runbook: docs/runbook.md#ictalinternalerrors
      - {eval_time: 20m, alertname: IctalInternalErrors}

  - name: A replica stalls for a moment, then for good
    interval: 1m
    input_series:
      - {series: 'ictal_alive{instance="a"}', values: 1 0 1 1 0x5}
    alert_rule_test:
      - {eval_time: 1m30s, alertname: IctalNotAlive}
      - eval_time: 6m
        alertname: IctalNotAlive
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: a is stuck, and has not been restarted.
              runbook: docs/runbook.md#ictalnotalive

  - name: Log lines are dropped once
    interval: 1m
    input_series:
      - {series: 'ictal_log_lines_dropped_total{instance="a"}', values: 0x4 70x20}
    alert_rule_test:
      - {eval_time: 4m, alertname: IctalLogLinesDropped}
      - eval_time: 6m
        alertname: IctalLogLinesDropped
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: The log of a is incomplete.
              runbook: docs/runbook.md#ictalloglinesdropped
      - {eval_time: 20m, alertname: IctalLogLinesDropped}

  - name: One replica of two comes within 14 days of expiry, and is then renewed
    interval: 1m
    input_series:
      - series: 'ictal_certificate_expiry_timestamp_seconds{job="ictal-events",certificate="server",instance="a"}'
        values: 1210200x29 9000000x5
      - series: 'ictal_certificate_expiry_timestamp_seconds{job="ictal-events",certificate="server",instance="b"}'
        values: 9000000x35
    alert_rule_test:
      - {eval_time: 15m, alertname: IctalCertificateExpiresSoon}
      - eval_time: 25m
        alertname: IctalCertificateExpiresSoon
        exp_alerts:
          - exp_labels: {severity: warning, job: ictal-events, certificate: server}
            exp_annotations:
              summary: The server certificate of ictal-events has less than 14 days left.
              runbook: docs/runbook.md#ictalcertificateexpiressoon
      - {eval_time: 25m, alertname: IctalCertificateExpiring}
      - {eval_time: 32m, alertname: IctalCertificateExpiresSoon}

  - name: One certificate has expired, and another comes within a day of it
    interval: 1m
    input_series:
      - {series: 'ictal_certificate_expiry_timestamp_seconds{job="ictal-events",certificate="client_ca"}', values: 60x20}
      - {series: 'ictal_certificate_expiry_timestamp_seconds{job="ictal-events",certificate="server"}', values: 87000x20}
    alert_rule_test:
      - eval_time: 5m
        alertname: IctalCertificateExpiring
        exp_alerts:
          - &expired
            exp_labels: {severity: critical, job: ictal-events, certificate: client_ca}
            exp_annotations:
              summary: The client_ca certificate of ictal-events expires within a day, or has expired.
              runbook: docs/runbook.md#ictalcertificateexpiring
      - eval_time: 11m
        alertname: IctalCertificateExpiring
        exp_alerts:
          - *expired
          - exp_labels: {severity: critical, job: ictal-events, certificate: server}
            exp_annotations:
              summary: The server certificate of ictal-events expires within a day, or has expired.
              runbook: docs/runbook.md#ictalcertificateexpiring

  - name: A key arrives a minute after its certificate, then never
    interval: 1m
    input_series:
      - {series: 'ictal_certificate_reload_failing{instance="a"}', values: 0 1 0 0 1x10}
    alert_rule_test:
      - {eval_time: 1m30s, alertname: IctalCertificateReloadFailing}
      - eval_time: 10m
        alertname: IctalCertificateReloadFailing
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: a cannot use its new TLS files. Do not restart it.
              runbook: docs/runbook.md#ictalcertificatereloadfailing
