sources += {
  'runtime': files(
    'runtime.c',
    'worker.c',
  ),
}
