# What the Go types cannot tell schemagen. It merges this into config.schema.json.
$schema: https://json-schema.org/draft/2020-12/schema
unevaluatedProperties: false
properties:
  storage: {type: string, description: Names the extension that keeps file positions across restarts.}
  # A source with nothing under it takes its defaults.
  pipe: {type: [object, "null"], unevaluatedProperties: false}
  tcp: {type: [object, "null"], unevaluatedProperties: false}
  file:
    unevaluatedProperties: false
    properties:
      start_at: {enum: [beginning, end]}
  refused: {unevaluatedProperties: false}
  retry_on_failure:
    unevaluatedProperties: false
    properties:
      max_elapsed_time: {type: [string, integer]}
