sources += {
  'config': files(
    'config_json.c',
    'discovery_conf.c',
    'draft.c',
    'entry.c',
    'load.c',
    'nvme_cli.c',
    'setup.c',
  ),
}
