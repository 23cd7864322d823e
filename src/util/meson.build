sources += {
  'util': files(
    'descriptors.c',
    'error.c',
    'range_lock.c',
    'text.c',
    'text_file.c',
    'thread.c',
  ),
}
