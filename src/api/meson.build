sources += {
  'api': files(
    'api_host.c',
    'api_io.c',
  ),
}
