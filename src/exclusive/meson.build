sources += {
  'exclusive': files(
    'exclusive.c',
    'read_ahead.c',
    'write_behind.c',
  ),
}
