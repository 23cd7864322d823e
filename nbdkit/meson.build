# nbdkit's own symbols resolve when it loads the plugin.
shared_module(
  'nbdkit-nvmefuse-plugin',
  'exports.c',
  'io.c',
  'life.c',
  'parameters.c',
  'plugin.c',
  name_prefix: '',
  include_directories: include_directories('..', '../include'),
  dependencies: nbdkit,
  link_with: libnvmefuse,
  gnu_symbol_visibility: 'hidden',
  install: true,
  install_dir: get_option('libdir') / 'nbdkit/plugins',
  install_rpath: get_option('prefix') == '/usr' ? '' : '$ORIGIN/../..',
)
