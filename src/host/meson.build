sources += {
  'host': files(
    'admin.c',
    'close.c',
    'connect.c',
    'host.c',
    'handover.c',
    'io.c',
    'names.c',
    'rescan.c',
    'snapshot.c',
    'take_over.c',
  ),
}
