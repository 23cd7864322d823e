sources += {
  'report': files(
    'json.c',
    'log.c',
    'status.c',
  ),
}
