sources += {
  'kept': files(
    'stock.c',
    'kept.c',
  ),
}
