sources += {
  'unflushed': files(
    'losses.c',
    'suspects.c',
    'write_log.c',
  ),
}
