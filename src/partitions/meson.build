sources += {
  'partitions': files(
    'excerpt.c',
    'landmarks.c',
    'table.c',
  ),
}
