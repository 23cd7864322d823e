sources += {
  'host': files(
    'admin.c',
    'close.c',
    'connect.c',
    'host.c',
    'io.c',
    'rescan.c',
    'snapshot.c',
  ),
}
