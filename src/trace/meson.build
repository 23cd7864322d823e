sources += {
  'trace': files(
    'trace.c',
  ),
}
