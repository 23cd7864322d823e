sources += {
  'daemon': files(
    'background.c',
    'child.c',
    'clients.c',
    'control.c',
    'files.c',
    'fusermount.c',
    'isolate.c',
    'mountpoint.c',
    'server.c',
  ),
}
