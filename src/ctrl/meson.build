sources += {
  'ctrl': files(
    'admin_command.c',
    'association.c',
    'association_connect.c',
    'association_watch.c',
    'authenticate.c',
    'bring_up.c',
    'connect.c',
    'ctrl.c',
    'io_queue.c',
    'queue.c',
  ),
}
