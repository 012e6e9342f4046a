# Lets only the listed keys through, and masks card numbers, account numbers and SQL literals in
# all that passes. It goes over otlp.yaml or sampled.yaml, and needs the components of manifest-full.yaml.
#
#   HASH_KEY=$(cat secret) otelcol-smf --config sampled.yaml --config with-allow-list.yaml
#   smftrace keys --allow-list with-allow-list.yaml dump.smf
#
# docs/privacy.md says what can still pass.
processors:
  redaction/allow_list:
    summary: silent
    redact_all_types: true
    hash_function: hmac-sha256
    hmac_key: ${env:HASH_KEY}
    # The values of these allowed keys become hashes. An MQ application is often named for its user.
    blocked_key_patterns: &hashed
      - user[._]?id$
      - (application\.name|put_appl_name)$
      - (message|conversation)\.id$
    allowed_keys:
      # The resource, and all subsystems
      - service.name
      - service.version
      - host.arch
      - os.type
      - mainframe.lpar.name
      - zos.smf.id
      - zos.smf.record.type
      - zos.smf.subsystem.id
      - zos.sysplex.name
      - error.type
      # MQ
      - messaging.system
      - messaging.operation.name
      - messaging.operation.type
      - messaging.destination.name
      - messaging.destination.temporary
      - messaging.destination.type
      - messaging.message.body.size
      - messaging.message.conversation.id
      - messaging.message.envelope.size
      - messaging.message.id
      - messaging.ibmmq.application.channel_name
      - messaging.ibmmq.application.cics_task_id
      - messaging.ibmmq.application.completion_code
      - messaging.ibmmq.application.name
      - messaging.ibmmq.application.reason_code
      - messaging.ibmmq.application.transaction_type
      - messaging.ibmmq.application.type
      - messaging.ibmmq.application.user_id
      - messaging.ibmmq.consumer.original_wait_interval
      - messaging.ibmmq.consumer.used_wait_interval
      - messaging.ibmmq.destination.resolved_name
      - messaging.ibmmq.destination.resolved_qmgr_name
      - messaging.ibmmq.destination.resolved_type
      - messaging.ibmmq.destination.transmission_queue
      - messaging.ibmmq.message.delivery_count
      - messaging.ibmmq.message.expiry
      - messaging.ibmmq.message.feedback
      - messaging.ibmmq.message.persistent
      - messaging.ibmmq.message.priority
      - messaging.ibmmq.message.put_appl_name
      - messaging.ibmmq.message.put_appl_type
      - messaging.ibmmq.message.reply_destination_name
      - messaging.ibmmq.message.reply_qmgr_name
      - messaging.ibmmq.message.time_on_queue
      - messaging.ibmmq.message.type
      - messaging.ibmmq.message.user_id
      # IMS and IMS Connect
      - ibm.ims.applcpu
      - ibm.ims.dependent_region
      - ibm.ims.dependent_regionid
      - ibm.ims.icon.hwsid
      - ibm.ims.icon.transaction
      - ibm.ims.icon.userid
      - ibm.ims.msg_gn
      - ibm.ims.msg_gu
      - ibm.ims.msg_isrt
      - ibm.ims.otma_error_id
      - ibm.ims.processing_ims
      - ibm.ims.program
      - ibm.ims.transaction
      - ibm.ims.userid
      - ibm.ims.ziiptime
      # We know no keys of CICS or Db2. These are OpenTelemetry's for databases, and those of our sample.
      - db.collection.name
      - db.namespace
      - db.operation.name
      - db.query.summary
      - db.query.text
      - db.response.status_code
      - db.system.name
      - db2.getpages
      - db2.lock.resource
      - db2.lock.waiters
      - db2.statements
      - cics.program.name
      - cics.task.number
      - cics.transaction.id
      - cics.user.id

  # This treats the places that the redaction processor does not reach.
  transform/allow_list:
    error_mode: propagate # a span that cannot be edited is not sent
    trace_statements:
      - context: span
        statements:
          - set(span.trace_state, "")
          - set(span.status.message, "")
          # In SMF a link has only IDs. Those from other receivers may hold text, and can only be removed whole.
          - set(span.links, nil) where scope.name != "github.com/zosotel/smfreceiver"
          - delete_key(span.attributes, "db.query.text") where not IsString(span.attributes["db.query.text"])
          # A comment, a string or a number, in one pattern, so that a quote in a comment starts no string.
          - >-
            replace_pattern(span.attributes["db.query.text"],
            "(?s)--[^\\n]*|/\\*.*?(?:\\*/|$$)|'(?:[^']|'')*(?:'|$$)|\"[^\"]*(?:\"|$$)|\\b\\d[\\w.]*", "?")
            where span.attributes["db.query.text"] != nil
          - >-
            replace_pattern(span.name,
            "(?s)--[^\\n]*|/\\*.*?(?:\\*/|$$)|'(?:[^']|'')*(?:'|$$)|\"[^\"]*(?:\"|$$)|\\b\\d[\\w.]*", "?")
            where IsMatch(span.name, "(?i)[=<>]|\\b(select|insert|update|delete|merge|call|values)\\b")
          # This is the pattern of redaction/mask below.
          - >-
            replace_pattern(span.name,
            "(?s)'(?:[^']|'')*(?:'|$$)|\\b[A-Z]{2}\\d{2}(?: ?[A-Z0-9]){11,30}|\\d(?:[ ./_-]?\\d){11,}|\\d(?:[ -]?\\d){7,}", "****")
      - context: scope
        conditions: ['scope.name != "github.com/zosotel/smfreceiver"']
        statements: ['set(scope.name, "")', 'set(scope.version, "")']
      - context: spanevent
        statements:
          - delete_key(spanevent.attributes, "db.query.text")
          - >-
            replace_pattern(spanevent.name,
            "(?s)'(?:[^']|'')*(?:'|$$)|\\b[A-Z]{2}\\d{2}(?: ?[A-Z0-9]){11,30}|\\d(?:[ ./_-]?\\d){11,}|\\d(?:[ -]?\\d){7,}", "****")

  redaction/mask:
    summary: silent
    allow_all_keys: true
    redact_all_types: true # an account may be an integer, or stand in an array
    ignored_key_patterns: *hashed
    blocked_values:
      # A quoted string, an IBAN, 12 digits or more with any usual marks between them, or 8 or more with blanks or hyphens.
      - >-
        (?s)'(?:[^']|'')*(?:'|$$)|\b[A-Z]{2}\d{2}(?: ?[A-Z0-9]){11,30}|\d(?:[ ./_-]?\d){11,}|\d(?:[ -]?\d){7,}

service:
  pipelines:
    traces:
      processors: [redaction/allow_list, transform/allow_list, redaction/mask]
