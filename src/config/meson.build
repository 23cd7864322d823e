sources += {
  'config': files(
    'config_json.c',
    'discovery_conf.c',
    'nvme_cli.c',
    'setup.c',
  ),
}
