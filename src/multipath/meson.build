sources += {
  'multipath': files(
    'attach.c',
    'capsule.c',
    'decide.c',
    'flush.c',
    'ghost.c',
    'keep.c',
    'namespace.c',
    'path.c',
    'read_back.c',
    'restore.c',
    'route.c',
    'scan.c',
    'subsystem.c',
    'topology.c',
    'unflushed.c',
  ),
}
