default:
all_set:
  resource_attributes:
    host.arch:
      enabled: true
    os.type:
      enabled: true
    service.name:
      enabled: true
    zos.smf.id:
      enabled: true
    zos.smf.record.type:
      enabled: true
    zos.smf.subsystem.id:
      enabled: true
none_set:
  resource_attributes:
    host.arch:
      enabled: false
    os.type:
      enabled: false
    service.name:
      enabled: false
    zos.smf.id:
      enabled: false
    zos.smf.record.type:
      enabled: false
    zos.smf.subsystem.id:
      enabled: false
