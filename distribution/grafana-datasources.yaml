# Put this in Grafana's provisioning/datasources. A click on an exemplar in dashboard.json then opens its trace.
# For data sources that you already have, add trace_id under "Exemplars" in the settings of the one for Prometheus.
apiVersion: 1
datasources:
  - name: Prometheus
    type: prometheus
    url: http://localhost:9090
    jsonData:
      exemplarTraceIdDestinations:
        - {name: trace_id, datasourceUid: traces}
  - name: Traces
    uid: traces
    type: jaeger
    url: http://localhost:16686
