sources += {
  'block': files(
    'block.c',
    'guard.c',
    'keep.c',
    'split.c',
    'zoned.c',
  ),
}
