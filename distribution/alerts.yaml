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
          cure: Find "SMF input lost" in the Collector's log, which names the input. Transfer it again. For the reason rejected, the log has the backend's answer.

      - alert: SMFDeliveryStalled
        # A batch that is parked leaves the window, so an outage may show only as parked spans that grow while nothing passes.
        expr: >-
          otelcol_smf_oldest_batch_age > 120
          or (delta(otelcol_smf_parked_spans[2m]) > 0
          unless on (job, instance, receiver) increase(otelcol_receiver_accepted_spans[2m]) > 0)
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: The backend has not accepted a batch for minutes.
          cure: Check the backend, the route and the credentials, as the log advises. Nothing is lost, and a restart does not help.

      - alert: SMFSourceFailing
        expr: otelcol_smf_source_faults > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: A dump, a folder, a listener or the storage cannot be used.
          cure: The log names it. Most often a permission is missing, a share is away, or a file is not SMF.

      - alert: SMFBacklogGrowing
        # A backlog that stays is as bad as one that grows. This one is over half an hour's work.
        expr: >-
          otelcol_smf_file_backlog_bytes > 1800 * sum without (source) (rate(otelcol_smf_read_bytes{source="file"}[15m]))
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Files wait long for their delivery.
          cure: If otelcol_smf_pace_rate is above 0, raise the backend's limit. Otherwise give the Collector more cores, or raise max_in_flight.

      - alert: SMFFileIncomplete
        expr: otelcol_smf_files{state="incomplete"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: An uploaded file ends inside a record or an archive.
          cure: The log names the file. Upload it again, which repeats nothing.

      - alert: SMFDumpIgnored
        expr: otelcol_smf_files{state="unmatched"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A dump lies in a watched folder, and file::include does not match its name.
          cure: The log names it. Rename it, widen the pattern, or add it to file::exclude.

      - alert: SMFSpansParked
        expr: otelcol_smf_oldest_parked_age > 600
        labels: {severity: warning}
        annotations:
          summary: Spans have been parked for over ten minutes, since the backend does not take them.
          cure: Find "Spans are parked" in the log, and fix the backend's answer. They then go by themselves. To be rid of them, remove their file.

      - alert: SMFSpoolBehind
        # A large dump fills the spool faster than it is read, but then the backlog soon falls.
        expr: >-
          min_over_time(otelcol_smf_spool_undelivered_bytes[15m]) > 0 and delta(otelcol_smf_spool_undelivered_bytes[15m]) >= 0
          and otelcol_smf_spool_undelivered_bytes > 1e6
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Traces wait in the spool, and their backlog does not fall.
          cure: Check the backend, as the log advises. Nothing is lost, but once the spool is full the inputs wait.

      - alert: SMFSpoolShort
        expr: otelcol_smf_spool_usage > 0.9 and otelcol_smf_spool_reach < 26 * 3600
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The spool reaches back hardly a day, so a trace whose error comes in tomorrow's dump may lack its other spans.
          cure: Raise SPOOL_MAX_BYTES, which is spool::max_bytes.

      - alert: SMFMetricsMissing
        expr: >-
          increase(otelcol_smf_uncounted_spans[15m]) > 0
          or (otelcol_smf_uncounted_spans > 0 and on (job, instance) otelcol_process_uptime < 900)
          or (otelcol_smf_spool_uncounted_bytes > 0 and otelcol_smf_spool_uncounted_bytes offset 10m > 0
          unless on (job, instance, receiver) increase(otelcol_receiver_accepted_metric_points[10m]) > 0)
          or (min_over_time(otelcol_smf_waiting_points[10m]) > 0 and otelcol_smf_waiting_points offset 10m > 0)
        labels: {severity: warning}
        annotations:
          summary: Spans are missing from the metrics, or their counts are not accepted.
          cure: The log says which. Prometheus needs its remote write receiver, and an out_of_order_time_window longer than metrics::max_age.

      - alert: SMFSilent
        # This suits a daily dump. For a live stream, shorten both times.
        expr: >-
          sum by (job, instance, receiver) (increase(otelcol_smf_records{outcome="spans"}[26h])) == 0
          and on (job, instance) otelcol_process_uptime > 26 * 3600
        labels: {severity: warning}
        annotations:
          summary: No span record has come for over a day.
          cure: Check that tracing is on, that the dump job and the transfer run, and that file::include matches.

      # The Collector forgets these times at a restart, and several Collectors may serve one system.
      - record: smf:newest_record_time
        expr: max by (system) (max_over_time(otelcol_smf_newest_record_time[8d]))

      # How old a system's newest record had become when the next ones came.
      - record: smf:age_at_arrival
        expr: (time() - smf:newest_record_time offset 5m) and (smf:newest_record_time > smf:newest_record_time offset 5m)

      - alert: SMFSystemLate
        # A system is late by its own rhythm once that has been seen for over a day, and in any case after the time in the last line.
        expr: >-
          (time() - smf:newest_record_time > 600 + 1.5 * max_over_time(smf:age_at_arrival[8d]) and smf:newest_record_time offset 26h)
          or (smf:newest_record_time == smf:newest_record_time offset 30h)
        labels: {severity: warning}
        annotations:
          summary: No span record of system {{ $labels.system }} has come for longer than usual.
          cure: Check that the system is up, that tracing is on there, and that its dump job or its pump runs.

      - alert: SMFCollectorDown
        expr: up{job="otelcol-smf"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The Collector does not answer.
          cure: Read its log, and start it again. Files wait, and are read on from their positions.
