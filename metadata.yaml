type: smf
display_name: SMF Receiver
description: Reads the trace spans that z/OS subsystems write as SMF records, from files, pipes, TCP streams and HTTP requests.
scope_name: github.com/zosotel/smfreceiver

status:
  disable_codecov_badge: true
  class: receiver
  stability:
    alpha: [traces, metrics]
  distributions: []

resource_attributes:
  host.arch:
    description: Always s390x.
    type: string
    enabled: true
  os.type:
    description: Always zos.
    type: string
    enabled: true
  service.name:
    description: The span's own service.name, such as a CICS region or a queue manager.
    type: string
    enabled: true
  zos.smf.id:
    description: The system ID in the record's header, trimmed.
    type: string
    enabled: true
  zos.smf.record.type:
    description: The record's type, from its extended header.
    type: int
    enabled: false
  zos.smf.subsystem.id:
    description: The subsystem ID in the record's header, trimmed.
    type: string
    enabled: false

attributes:
  cause:
    description: Why spans are missing from the metrics. docs/sampling.md gives each cause and its fix.
    type: string
    enum: [too_old, in_the_future, left_the_spool, refused]
  doubt:
    description: What may be wrong. docs/operations.md gives each cause and its fix.
    type: string
    enum: [kind_doubt, time_range, schema_conflict, leap_seconds, end_before_start]
  mark:
    name_override: reason
    description: Why a trace is sent. docs/sampling.md gives each rule.
    type: string
    enum: [failed, slow, value, unusual, chance, on_request]
  outcome:
    description: What the record turned out to be.
    type: string
    enum: [spans, foreign, damaged]
  reason:
    description: Why input was lost. docs/operations.md gives each cause and its fix.
    type: string
    enum: [framing, truncated, record, span, attribute, kind, unreadable, refused, removed, shutdown, spool]
  receiver:
    description: The receiver's ID.
    type: string
  source:
    description: Where the input came from.
    type: string
    enum: [file, pipe, tcp, http, parked, spool]
  state:
    description: What a file is at. docs/operations.md explains each.
    type: string
    enum: [waiting, reading, settling, complete, incomplete, unreadable, unmatched]
  system:
    description: The SMF ID of a system.
    type: string

telemetry:
  metrics:
    smf_delivery_delay:
      enabled: true
      stability: alpha
      description: Time from the writing of a batch's oldest record until the pipeline accepted the batch.
      unit: s
      attributes: [receiver, source]
      histogram:
        value_type: double
        bucket_boundaries: [0.01, 0.1, 0.5, 1, 5, 30, 120, 600, 3600, 21600, 86400]
    smf_doubts:
      enabled: true
      stability: alpha
      description: Times that something was passed on though it may be wrong, such as spans that end before they start.
      unit: "{doubt}"
      attributes: [receiver, source, doubt]
      sum:
        value_type: int
        monotonic: true
    smf_duplicate_spans:
      enabled: true
      stability: alpha
      description: Spans that were dropped, since the spool has them already.
      unit: "{span}"
      attributes: [receiver]
      sum:
        value_type: int
        monotonic: true
    smf_file_backlog_bytes:
      enabled: true
      stability: alpha
      description: Bytes of files that are found and not yet delivered.
      unit: By
      attributes: [receiver]
      gauge:
        value_type: int
        async: true
    smf_files:
      enabled: true
      stability: alpha
      description: Files that are followed, and dumps beside them that file::include does not match.
      unit: "{file}"
      attributes: [receiver, state]
      gauge:
        value_type: int
        async: true
    smf_inputs_waiting_to_unpack:
      enabled: true
      stability: alpha
      description: Inputs that wait for memory to unpack, which others hold.
      unit: "{input}"
      attributes: [receiver]
      gauge:
        value_type: int
        async: true
    smf_losses:
      enabled: true
      stability: alpha
      description: Pieces of input that are lost.
      unit: "{loss}"
      attributes: [receiver, source, reason]
      sum:
        value_type: int
        monotonic: true
    smf_lost_bytes:
      enabled: true
      stability: alpha
      description: Size of the losses, as far as it is known.
      unit: By
      attributes: [receiver, source, reason]
      sum:
        value_type: int
        monotonic: true
    smf_marked_traces:
      enabled: true
      stability: alpha
      description: Traces that sampling has chosen to send, by the first reason that each met.
      unit: "{trace}"
      attributes: [receiver, mark]
      sum:
        value_type: int
        monotonic: true
    smf_newest_record_time:
      enabled: true
      stability: alpha
      description: When the newest span record of a system was written, in seconds since 1970, for up to 256 systems.
      unit: s
      attributes: [receiver, system]
      gauge:
        value_type: int
        async: true
    smf_oldest_batch_age:
      enabled: true
      stability: alpha
      description: Time since the oldest batch in flight was read, or 0 if there is none.
      unit: s
      attributes: [receiver]
      gauge:
        value_type: double
        async: true
    smf_oldest_parked_age:
      enabled: true
      stability: alpha
      description: Time since the oldest parked span was parked, or 0 if there is none.
      unit: s
      attributes: [receiver]
      gauge:
        value_type: double
        async: true
    smf_pace_rate:
      enabled: true
      stability: alpha
      description: Bytes of SMF a second that the backoff between requests allows, or 0 if no input waits for it.
      unit: By/s
      attributes: [receiver]
      gauge:
        value_type: int
        async: true
    smf_parked_bytes:
      enabled: true
      stability: alpha
      description: Size of the files in the directory of parked spans.
      unit: By
      attributes: [receiver]
      gauge:
        value_type: int
        async: true
    smf_parked_spans:
      enabled: true
      stability: alpha
      description: Spans that are parked on disk, and are offered again from there.
      unit: "{span}"
      attributes: [receiver]
      gauge:
        value_type: int
        async: true
    smf_read_bytes:
      enabled: true
      stability: alpha
      description: Bytes read, before decompression.
      unit: By
      attributes: [receiver, source]
      sum:
        value_type: int
        monotonic: true
    smf_records:
      enabled: true
      stability: alpha
      description: Records read.
      unit: "{record}"
      attributes: [receiver, source, outcome]
      sum:
        value_type: int
        monotonic: true
    smf_series_usage:
      enabled: true
      stability: alpha
      description: The share of metrics::max_series that is in use. From 0.75 on, new names count as (other).
      unit: "1"
      attributes: [receiver]
      gauge:
        value_type: double
        async: true
    smf_source_faults:
      enabled: true
      stability: alpha
      description: Files, folders, pipes, listeners and storages that cannot be used now.
      unit: "{fault}"
      attributes: [receiver]
      gauge:
        value_type: int
        async: true
    smf_spool_reach:
      enabled: true
      stability: alpha
      description: Time since the oldest span in the spool came.
      unit: s
      attributes: [receiver]
      gauge:
        value_type: double
        async: true
    smf_spool_uncounted_bytes:
      enabled: true
      stability: alpha
      description: Bytes of the spool whose spans are not yet counted.
      unit: By
      attributes: [receiver]
      gauge:
        value_type: int
        async: true
    smf_spool_undelivered_bytes:
      enabled: true
      stability: alpha
      description: Bytes of the spool whose traces are not yet delivered.
      unit: By
      attributes: [receiver]
      gauge:
        value_type: int
        async: true
    smf_spool_usage:
      enabled: true
      stability: alpha
      description: The share of spool::max_bytes that is in use.
      unit: "1"
      attributes: [receiver]
      gauge:
        value_type: double
        async: true
    smf_uncounted_spans:
      enabled: true
      stability: alpha
      description: Spans that are missing from the metrics.
      unit: "{span}"
      attributes: [receiver, cause]
      sum:
        value_type: int
        monotonic: true
    smf_waiting_points:
      enabled: true
      stability: alpha
      description: Points of the span metrics that are complete, and not yet accepted.
      unit: "{point}"
      attributes: [receiver]
      gauge:
        value_type: int
        async: true

tests:
  config:
    file:
      include: [testdata/sample.smf]
    spool:
      directory: build/test-spool
