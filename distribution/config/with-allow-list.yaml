# Lets only the listed keys through, and masks card numbers, account numbers, e-mail addresses and
# literals in all that passes. It goes over otlp.yaml or sampled.yaml, whose metrics it covers too.
#
#   HASH_KEY=$(cat secret) otelcol-smf --config sampled.yaml --config with-allow-list.yaml
#   smftrace keys --allow-list with-allow-list.yaml dump.smf
#
# docs/privacy.md says what can still pass.
processors:
  smf_privacy:
    pass_without_list: false
    hash_key: ${env:HASH_KEY}
    # The values of these allowed keys become hashes. An MQ application is often named for its user.
    hashed_key_patterns:
      - user[._]?id$
      - (logonid|lterm)$
      - (application\.name|put_appl_name)$
      - (message|conversation)\.id$
      # These name nobody, but their digits would be masked, and a hash keeps equal values equal.
      - ims\.(ouow|recovery_token)$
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
      - messaging.message.conversation.id
      - messaging.message.id
      - messaging.ibmmq.application.channel_name
      - messaging.ibmmq.application.cics_task_id
      - messaging.ibmmq.application.completion_code
      - messaging.ibmmq.application.name
      - messaging.ibmmq.application.reason_code
      - messaging.ibmmq.application.transaction_type
      - messaging.ibmmq.application.type
      - messaging.ibmmq.application.user_id
      - messaging.ibmmq.destination.resolved_name
      - messaging.ibmmq.destination.resolved_qmgr_name
      - messaging.ibmmq.destination.resolved_type
      - messaging.ibmmq.destination.transmission_queue
      - messaging.ibmmq.message.feedback
      - messaging.ibmmq.message.persistent
      - messaging.ibmmq.message.priority
      - messaging.ibmmq.message.put_appl_name
      - messaging.ibmmq.message.put_appl_type
      - messaging.ibmmq.message.reply_destination_name
      - messaging.ibmmq.message.reply_qmgr_name
      - messaging.ibmmq.message.type
      - messaging.ibmmq.message.user_id
      # IMS and IMS Connect
      - ibm.ims.dependent_region
      - ibm.ims.dependent_regionid
      - ibm.ims.icon.hwsid
      - ibm.ims.icon.logonid
      - ibm.ims.icon.tpipelterm
      - ibm.ims.icon.tpipemember
      - ibm.ims.icon.transaction
      - ibm.ims.icon.userid
      - ibm.ims.lterm
      - ibm.ims.otma_error_id
      - ibm.ims.ouow
      - ibm.ims.processing_ims
      - ibm.ims.program
      - ibm.ims.recovery_token
      - ibm.ims.transaction
      - ibm.ims.userid
      # We know no keys of CICS or Db2. These are OpenTelemetry's for databases, and those of our sample.
      - db.collection.name
      - db.namespace
      - db.operation.name
      - db.query.summary
      - db.query.text
      - db.response.status_code
      - db.system.name
      - db2.lock.holder
      - db2.lock.resource
      - cics.program.name
      - cics.task.number
      - cics.transaction.id
      - cics.user.id
    # These are allowed too, and their numbers pass however many digits they have.
    measurement_keys:
      - messaging.message.body.size
      - messaging.message.envelope.size
      - messaging.ibmmq.consumer.original_wait_interval
      - messaging.ibmmq.consumer.used_wait_interval
      - messaging.ibmmq.message.delivery_count
      - messaging.ibmmq.message.expiry
      - messaging.ibmmq.message.time_on_queue
      - ibm.ims.applcpu
      - ibm.ims.msg_gn
      - ibm.ims.msg_gu
      - ibm.ims.msg_isrt
      - ibm.ims.ziiptime
      - db2.getpages
      - db2.lock.waiters
      - db2.statements

service:
  pipelines:
    traces:
      processors: [smf_privacy]
