# For `promtool test rules`. Each rule has a series that must fire it, and one that must not.
rule_files: [alerts.yaml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'otelcol_process_uptime{instance="a"}', values: 0+60x100}
      - {series: 'otelcol_smf_losses{instance="a",reason="framing"}', values: 0x49 1x50}
      - {series: 'otelcol_smf_losses{instance="a",reason="unreadable"}', values: 1x100}
      - {series: 'otelcol_smf_losses{instance="a",reason="span"}', values: 0x100}
    promql_expr_test:
      - {expr: 'count by (reason) (ALERTS{alertstate="firing"})', eval_time: 2m, exp_samples: [{labels: '{reason="unreadable"}', value: 1}]}
      - {expr: ALERTS, eval_time: 40m, exp_samples: []}
      - {expr: 'count by (reason) (ALERTS{alertstate="firing"})', eval_time: 51m, exp_samples: [{labels: '{reason="framing"}', value: 1}]}

  - interval: 1m
    input_series:
      - {series: 'otelcol_smf_oldest_batch_age{instance="bad"}', values: 0+60x100}
      - {series: 'otelcol_smf_oldest_batch_age{instance="good"}', values: 5x100}
      - {series: 'otelcol_smf_file_backlog_bytes{instance="bad"}', values: 50000000x100}
      - {series: 'otelcol_smf_read_bytes{instance="bad",source="file"}', values: 0+1000x100}
      - {series: 'otelcol_smf_read_bytes{instance="good",source="file"}', values: 0+1000000000x100}
      - {series: 'otelcol_smf_file_backlog_bytes{instance="good"}', values: 9000000000-10000000x100}
      - {series: 'otelcol_smf_files{instance="bad",state="incomplete"}', values: 1x100}
      - {series: 'otelcol_smf_files{instance="good",state="complete"}', values: 1x100}
      - {series: 'otelcol_smf_oldest_parked_age{instance="bad"}', values: 0+60x100}
      - {series: 'otelcol_smf_oldest_parked_age{instance="good"}', values: 0x87 60+60x5}
      - {series: 'otelcol_smf_parked_spans{instance="parking"}', values: 0+500x100}
      - {series: 'otelcol_smf_parked_spans{instance="good"}', values: 0+1x100}
      - {series: 'otelcol_receiver_accepted_spans{instance="good"}', values: 0+500x100}
      - {series: 'otelcol_smf_spool_undelivered_bytes{instance="bad"}', values: 9000000+1000x100}
      - {series: 'otelcol_smf_spool_undelivered_bytes{instance="good"}', values: 900000000-1000000x100}
      - {series: 'otelcol_smf_spool_usage{instance="bad"}', values: 1x100}
      - {series: 'otelcol_smf_spool_reach{instance="bad"}', values: 7200x100}
      - {series: 'otelcol_smf_spool_usage{instance="good"}', values: 1x100}
      - {series: 'otelcol_smf_spool_reach{instance="good"}', values: 200000x100}
      - {series: 'otelcol_smf_spool_uncounted_bytes{instance="bad"}', values: 500x100}
      - {series: 'otelcol_smf_spool_uncounted_bytes{instance="good"}', values: 500x100}
      - {series: 'otelcol_receiver_accepted_metric_points{instance="good"}', values: 0+5x100}
      - {series: 'up{instance="bad",job="otelcol-smf"}', values: 0x100}
      - {series: 'up{instance="good",job="otelcol-smf"}', values: 1x100}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 90m
        exp_samples:
          - {labels: '{alertname="SMFDeliveryStalled",instance="bad"}', value: 1}
          - {labels: '{alertname="SMFBacklogGrowing",instance="bad"}', value: 1}
          - {labels: '{alertname="SMFFileIncomplete",instance="bad"}', value: 1}
          - {labels: '{alertname="SMFSpansParked",instance="bad"}', value: 1}
          - {labels: '{alertname="SMFDeliveryStalled",instance="parking"}', value: 1}
          - {labels: '{alertname="SMFSpoolBehind",instance="bad"}', value: 1}
          - {labels: '{alertname="SMFSpoolShort",instance="bad"}', value: 1}
          - {labels: '{alertname="SMFMetricsMissing",instance="bad"}', value: 1}
          - {labels: '{alertname="SMFCollectorDown",instance="bad"}', value: 1}

  - interval: 4m
    input_series:
      - {series: 'otelcol_process_uptime{instance="bad"}', values: 0+240x420}
      - {series: 'otelcol_process_uptime{instance="good"}', values: 0+240x420}
      - {series: 'otelcol_smf_records{instance="bad",outcome="spans"}', values: 0x420}
      - {series: 'otelcol_smf_records{instance="bad",outcome="foreign"}', values: 0+9x420}
      - {series: 'otelcol_smf_records{instance="good",outcome="spans",source="file"}', values: 0x99 50x320}
      - {series: 'otelcol_smf_records{instance="good",outcome="spans",source="tcp"}', values: 0x420}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 2h, exp_samples: []}
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 27h
        exp_samples: [{labels: '{alertname="SMFSilent",instance="bad"}', value: 1}]

  # LIVE writes all the time and stops after 27 hours. DAY1 and DAY2 send a dump each day, but DAY2 only once.
  - interval: 4m
    input_series:
      - {series: 'otelcol_smf_newest_record_time{system="LIVE"}', values: 0+240x405 97200x100}
      - {series: 'otelcol_smf_newest_record_time{system="DAY1"}', values: 0x359 82800x145}
      - {series: 'otelcol_smf_newest_record_time{system="DAY2"}', values: 0x505}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 27h, exp_samples: []}
      - {expr: 'count by (system) (ALERTS)', eval_time: 27h30m, exp_samples: [{labels: '{system="LIVE"}', value: 1}]}
      - {expr: 'count by (system) (ALERTS)', eval_time: 31h, exp_samples: [{labels: '{system="LIVE"}', value: 1}, {labels: '{system="DAY2"}', value: 1}]}
