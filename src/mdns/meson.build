sources += {
  'mdns': files(
    'browse.c',
    'heard.c',
    'record.c',
  ),
}
