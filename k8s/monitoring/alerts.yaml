# Each alert has a section in docs/runbook.md, and tests in tests/deployment/alerts.test.yaml.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: ictal
spec:
  groups:
    - name: ictal
      rules:
        - alert: IctalNoReplica
          # A pod that is gone has no `up` at all, so roles are remembered for a day.
          expr: |
            (
              group by (namespace, job) (last_over_time(up{job=~"ictal-.+"}[1d]))
              unless on (namespace, job) up{job=~"ictal-.+"} == 1
            )
            or on (job) absent(up{job="ictal-detection"})
          for: 30s
          labels: {severity: critical}
          annotations:
            summary: No replica of {{ $labels.job }} answers.
            runbook: docs/runbook.md#ictalnoreplica

        - alert: IctalLagging
          expr: ictal_stream_lag_seconds > 2
          for: 1m
          labels: {severity: critical}
          annotations:
            summary: Alarms from {{ $labels.instance }} are {{ $value | humanizeDuration }} late.
            runbook: docs/runbook.md#ictallagging

        - alert: IctalUnassessedSignal
          expr: |
            sum by (namespace) (rate(ictal_unassessed_seconds_total[5m]))
            / sum by (namespace) (rate(ictal_signal_seconds_total[5m])) > 0.1
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: "{{ $value | humanizePercentage }} of the live signal is not assessed."
            runbook: docs/runbook.md#ictalunassessedsignal

        - alert: IctalSignalLost
          expr: sum by (namespace) (increase(ictal_alarms_total{kind="signal_lost"}[5m])) > 5
          labels: {severity: critical}
          annotations:
            summary: Several beds stopped sending within 5 minutes.
            runbook: docs/runbook.md#ictalsignallost

        - alert: IctalPluginErrors
          # Longer than the range, so that one failed call wakes nobody.
          expr: sum by (namespace, job, kind, plugin) (rate(ictal_plugin_errors_total[90s])) > 0
          for: 2m
          labels: {severity: critical}
          annotations:
            summary: The plugin {{ $labels.plugin }} keeps failing, so its beds are not assessed.
            runbook: docs/runbook.md#ictalpluginerrors

        - alert: IctalStoreDown
          expr: min by (namespace) (ictal_store_up) == 0
          for: 1m
          labels: {severity: critical}
          annotations:
            summary: A replica cannot use the database. Its alarms reach only the bedside.
            runbook: docs/runbook.md#ictalstoredown

        - alert: IctalStoreFailures
          expr: sum by (namespace) (rate(ictal_store_failures_total[5m])) > 0
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: Transactions keep failing or timing out.
            runbook: docs/runbook.md#ictalstorefailures

        - alert: IctalEventsNotStored
          expr: ictal_unstored_events > 0
          for: 2m
          labels: {severity: critical}
          annotations:
            summary: "{{ $labels.instance }} holds events that are not stored. Do not restart it."
            runbook: docs/runbook.md#ictaleventsnotstored

        - alert: IctalWebhookLate
          expr: max by (namespace) (ictal_webhook_wait_seconds) > 60
          labels: {severity: critical}
          annotations:
            summary: A hospital's webhook has not taken an event for {{ $value | humanizeDuration }}.
            runbook: docs/runbook.md#ictalwebhooklate

        - alert: IctalNoSpareReplica
          expr: |
            sum by (namespace) (ictal_active_streams{job="ictal-detection"})
            > sum by (namespace) (ictal_stream_capacity{job="ictal-detection"})
            - max by (namespace) (ictal_stream_capacity{job="ictal-detection"})
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: If one replica died, the others would have no room for its beds.
            runbook: docs/runbook.md#ictalnosparereplica

        - alert: IctalStreamsRefused
          expr: sum by (namespace, reason) (rate(ictal_streams_refused_total{reason!="draining"}[90s])) > 0
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: Streams keep being turned away ({{ $labels.reason }}), so a bed may be unmonitored.
            runbook: docs/runbook.md#ictalstreamsrefused

        - alert: IctalInternalErrors
          # The series first appears with its first error, which `increase` cannot see.
          expr: |
            group by (namespace, method) (
              increase(ictal_rpcs_total{code="INTERNAL"}[10m]) > 0
              or ictal_rpcs_total{code="INTERNAL"} > 0 unless ictal_rpcs_total{code="INTERNAL"} offset 10m
            )
          labels: {severity: warning}
          annotations:
            summary: Calls to {{ $labels.method }} fail inside the server.
            runbook: docs/runbook.md#ictalinternalerrors

        - alert: IctalNotAlive
          # Such a replica is still scraped, and its other metrics stand still.
          expr: ictal_alive == 0
          for: 1m
          labels: {severity: critical}
          annotations:
            summary: "{{ $labels.instance }} is stuck, and has not been restarted."
            runbook: docs/runbook.md#ictalnotalive

        - alert: IctalLogLinesDropped
          expr: increase(ictal_log_lines_dropped_total[10m]) > 0
          labels: {severity: warning}
          annotations:
            summary: The log of {{ $labels.instance }} is incomplete.
            runbook: docs/runbook.md#ictalloglinesdropped

        - alert: IctalCertificateExpiresSoon
          expr: min by (namespace, job, certificate) (ictal_certificate_expiry_timestamp_seconds) - time() < 14 * 86400
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: The {{ $labels.certificate }} certificate of {{ $labels.job }} has less than 14 days left.
            runbook: docs/runbook.md#ictalcertificateexpiressoon

        - alert: IctalCertificateExpiring
          expr: min by (namespace, job, certificate) (ictal_certificate_expiry_timestamp_seconds) - time() < 86400
          labels: {severity: critical}
          annotations:
            summary: The {{ $labels.certificate }} certificate of {{ $labels.job }} expires within a day, or has expired.
            runbook: docs/runbook.md#ictalcertificateexpiring

        - alert: IctalCertificateReloadFailing
          expr: ictal_certificate_reload_failing == 1
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.instance }} cannot use its new TLS files. Do not restart it."
            runbook: docs/runbook.md#ictalcertificatereloadfailing
