sources += {
  'report': files(
    'json.c',
    'log.c',
    'partitions.c',
    'status.c',
  ),
}
