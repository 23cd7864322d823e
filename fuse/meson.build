fuse_sources = files(
  'channel.c',
  'io.c',
  'mount.c',
  'names.c',
  'notify.c',
  'open.c',
  'request.c',
  'tree.c',
  'truncate.c',
)
