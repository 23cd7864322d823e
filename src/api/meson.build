sources += {
  'api': files(
    'host.c',
    'io.c',
  ),
}
