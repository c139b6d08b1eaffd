# Prometheus rules for a scrape job named claimcheck. Each runbook is the alert's row in the table of failures.
groups:
  - name: claimcheck
    rules:
      - alert: ClaimcheckUnreachable
        expr: up{job="claimcheck"} == 0 or absent(up{job="claimcheck"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "Claimcheck cannot be scraped. {{ $labels.instance }}"
          runbook: docs/running/operations.md#ClaimcheckUnreachable

      - alert: ClaimcheckDatabaseDown
        expr: claimcheck_health{check="database", status="down"} == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot write to its catalog."
          runbook: docs/running/operations.md#ClaimcheckDatabaseDown

      - alert: ClaimcheckStorageDown
        expr: claimcheck_health{check="storage", status="down"} == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot write to its storage."
          runbook: docs/running/operations.md#ClaimcheckStorageDown

      - alert: ClaimcheckStorageFull
        expr: claimcheck_health{check="storage", status="degraded"} == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} refuses uploads, because its storage is full."
          runbook: docs/running/operations.md#ClaimcheckStorageFull

      - alert: ClaimcheckScannerFailing
        expr: claimcheck_health{check="scanner", status="ok"} == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} refuses uploads, because clamd or the hook gives no verdict."
          runbook: docs/running/operations.md#ClaimcheckScannerFailing

      - alert: ClaimcheckRequestsFailing
        expr: >
          sum by (job, instance) (rate(claimcheck_request_duration_seconds_count{status=~"5..", route!~"/health.*|/metrics"}[5m]))
          / sum by (job, instance) (rate(claimcheck_request_duration_seconds_count{route!~"/health.*|/metrics"}[5m]))
          > 0.05
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} fails {{ $value | humanizePercentage }} of its requests."
          runbook: docs/running/operations.md#ClaimcheckRequestsFailing

      - alert: ClaimcheckInternalErrors
        expr: increase(claimcheck_refusals_total{code="INTERNAL"}[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has met a damaged file or a bug."
          runbook: docs/running/operations.md#ClaimcheckInternalErrors

      - alert: ClaimcheckJanitorFailing
        expr: claimcheck_health{check="janitor", status="ok"} == 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "The janitor of {{ $labels.instance }} fails or is late."
          runbook: docs/running/operations.md#ClaimcheckJanitorFailing

      - alert: ClaimcheckLostAndFound
        expr: max by (job) (claimcheck_lost_uploads) > 0
        labels: { severity: warning }
        annotations:
          summary: "lost+found holds {{ $value }} uploads."
          runbook: docs/running/operations.md#ClaimcheckLostAndFound

      - alert: ClaimcheckImagesWaiting
        expr: claimcheck_image_queue{state="waiting"} > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Requests to {{ $labels.instance }} have been queueing for image variants for ten minutes."
          runbook: docs/running/operations.md#ClaimcheckImagesWaiting
