# Where nbdkit has its own under its prefix, which need not be in our libdir.
plugin_folder = nbdkit.get_variable('plugindir').replace(nbdkit.get_variable('prefix') + '/', '')
way_to_library = get_option('prefix') / get_option('libdir')
if plugin_folder == get_option('libdir') / 'nbdkit/plugins'
  way_to_library = get_option('prefix') == '/usr' ? '' : '$ORIGIN/../..'
endif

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
  install_dir: plugin_folder,
  install_rpath: way_to_library,
)
