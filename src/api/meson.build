sources += {
  'api': files(
    'host.c',
    'io.c',
    'namespace.c',
    'settings.c',
  ),
}
