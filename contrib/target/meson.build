target_sources = files(
  'admin.c',
  'connection.c',
  'fabrics.c',
  'io.c',
  'main.c',
  'tls.c',
  'wire.c',
)
