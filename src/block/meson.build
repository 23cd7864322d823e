sources += {
  'block': files(
    'block.c',
    'split.c',
  ),
}
