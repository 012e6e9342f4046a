# For a gateway that has contrib's tail sampler. It tells sampled.yaml which traces the gateway has kept, so that their mainframe
# halves are sent too. An overlay cannot add to a list, so add the exporter to the gateway's own, in the pipeline that has the sampler:
#
#   otelcol-contrib --config gateway.yaml --config with-gateway-keep.yaml \
#     --set 'service.pipelines.traces.exporters=[otlp_grpc, otlp_http/mainframe]'
#
# If the receiver has with-http.yaml, use https, and give its token in headers.
exporters:
  otlp_http/mainframe:
    traces_endpoint: ${env:SMF_KEEP_URL:-http://localhost:4320/v1/keep}
    # Each request is synced to the receiver's disk, so send few.
    sending_queue:
      sizer: items
      queue_size: 200000
      num_consumers: 1
      batch: {flush_timeout: 1s, min_size: 2000, max_size: 2000}
    retry_on_failure:
      max_elapsed_time: 0s # a mark is of use for days
