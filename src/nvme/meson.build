sources += {
  'nvme': files(
    'ana.c',
    'ana_log.c',
    'describe.c',
    'discovery_log.c',
    'identify.c',
    'pdu.c',
    'protection.c',
    'status.c',
    'zones.c',
  ),
}
