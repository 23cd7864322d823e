sources += {
  'discovery': files(
    'discovery_ctrl.c',
    'log_reader.c',
  ),
}
