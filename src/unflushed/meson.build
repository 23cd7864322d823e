sources += {
  'unflushed': files(
    'log_restore.c',
    'losses.c',
    'suspects.c',
    'write_log.c',
  ),
}
