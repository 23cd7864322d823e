sources += {
  'auth': files(
    'chap.c',
    'dh.c',
    'hash.c',
    'key.c',
    'keyring.c',
    'psk.c',
    'tls_session.c',
  ),
}
