# An example of a rule on the transactions themselves. Set its limits, and add this file to Prometheus's rule_files.
groups:
  - name: z/OS transactions
    rules:
      - alert: TransactionFailing
        # Spans count at their own time, so the last minutes are empty until their dump comes.
        # The window holds 15 minutes of data or more if a dump is cut every 15 minutes, and takes 15 more to arrive.
        expr: >-
          sum by (service_name, span_name) (sum_over_time(smf_span_duration_seconds_count{span_kind=~"SPAN_KIND_(SERVER|CONSUMER)", status_code="STATUS_CODE_ERROR"}[45m]))
          / (sum by (service_name, span_name) (sum_over_time(smf_span_duration_seconds_count{span_kind=~"SPAN_KIND_(SERVER|CONSUMER)"}[45m])) >= 100)
          > 0.05
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of {{ $labels.span_name }} in {{ $labels.service_name }} fail."
          cure: Run smftrace explain on the spool, with --since.
