sources += {
  'multipath': files(
    'attach.c',
    'decide.c',
    'flush.c',
    'ghost.c',
    'namespace.c',
    'path.c',
    'read_back.c',
    'route.c',
    'scan.c',
    'subsystem.c',
    'topology.c',
    'unflushed.c',
  ),
}
