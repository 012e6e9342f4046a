# Prometheus rules for the smf receiver. docs/operations.md says more about each.
groups:
  - name: otelcol-smf
    rules:
      - alert: SMFInputLost
        # A loss in the first moments comes before the first scrape, and so shows no increase.
        expr: >-
          increase(otelcol_smf_losses[15m]) > 0
          or (otelcol_smf_losses > 0 and on (job, instance) otelcol_process_uptime < 900)
        labels: {severity: critical}
        annotations:
          summary: SMF input was lost, for the reason {{ $labels.reason }}.
          cure: Find "SMF input lost" in the Collector's log, which names the input. Transfer it again, or move the files of refused spans into the watched folder.

      - alert: SMFDeliveryStalled
        expr: otelcol_smf_oldest_batch_age > 120
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The backend has not accepted a batch for minutes.
          cure: Check the backend, the route and the credentials, as the log advises. Nothing is lost, and a restart does not help.

      - alert: SMFBacklogGrowing
        expr: otelcol_smf_file_backlog_bytes > 100 * 1024 * 1024 and deriv(otelcol_smf_file_backlog_bytes[30m]) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Files arrive faster than they are delivered.
          cure: If otelcol_smf_pace_rate is above 0, raise the backend's limit. Otherwise give the Collector more cores, or raise max_in_flight.

      - alert: SMFFileIncomplete
        expr: otelcol_smf_files{state="incomplete"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: An uploaded file ends inside a record or an archive.
          cure: The log names the file. Upload it again, which repeats nothing.

      - alert: SMFSpansSetAside
        expr: otelcol_smf_spans_set_aside > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The backend keeps refusing single spans.
          cure: Cure the backend's answer in the log. Nothing is lost meanwhile. If refused::directory is full, move its files elsewhere.

      - alert: SMFSilent
        # This suits a daily dump. For a live stream, shorten both times.
        expr: >-
          sum by (job, instance, receiver) (increase(otelcol_smf_records{outcome="spans"}[26h])) == 0
          and on (job, instance) otelcol_process_uptime > 26 * 3600
        labels: {severity: warning}
        annotations:
          summary: No span record has come for over a day.
          cure: Check that tracing is on, that the dump job and the transfer run, and that file::include matches.

      - alert: SMFCollectorDown
        expr: up{job="otelcol-smf"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The Collector does not answer.
          cure: Read its log, and start it again. Files wait, and are read on from their positions.
