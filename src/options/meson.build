sources += {
  'options': files(
    'address.c',
    'connection_options.c',
    'identity.c',
    'option_table.c',
    'options.c',
    'security.c',
    'target.c',
    'tls_candidates.c',
  ),
}
