project(
  'nvmefuse',
  'c',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>= 1.0',
  default_options: ['c_std=gnu11', 'warning_level=2', 'buildtype=debugoptimized'],
)

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE',
  '-D_FILE_OFFSET_BITS=64',
  '-DVERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments(
    '-Wno-missing-field-initializers',
    '-Wshadow',
    '-Wmissing-prototypes',
    '-Wstrict-prototypes',
    '-Wvla',
    '-fstack-clash-protection',
  ),
  language: 'c',
)

includes = include_directories('.', 'src', 'include')

rdma_dependencies = [
  dependency('libibverbs', required: get_option('rdma')),
  dependency('librdmacm', required: get_option('rdma')),
]
xxhash = dependency('libxxhash', version: '>= 0.8')
if cc.has_function('XXH3_64bits_dispatch', prefix: '#include <xxh_x86dispatch.h>', dependencies: xxhash)
  add_project_arguments('-DHAVE_XXH_DISPATCH', language: 'c')
endif
core_dependencies = [
  rdma_dependencies,
  dependency('threads'),
  dependency('liburing', version: '>= 2.3'),
  dependency('libisal'),
  dependency('openssl', version: '>= 3.0'),
  dependency('uuid'),
  xxhash,
]
cli_dependencies = [
  dependency('fuse3', version: '>= 3.14'),
  dependency('json-c', version: '>= 0.14'),
  dependency('mount'),
]

subdir('transport')
subdir('src')
subdir('fuse')
subdir('contrib/target')

core_library = static_library(
  'core',
  core_sources + transport_sources,
  include_directories: includes,
  dependencies: core_dependencies,
  pic: true,
)
core = declare_dependency(
  link_with: core_library,
  include_directories: includes,
  dependencies: core_dependencies,
)

libnvmefuse = shared_library(
  'nvmefuse',
  api_sources,
  dependencies: core,
  link_args: '-Wl,--version-script=' + meson.current_source_dir() / 'src/api/libnvmefuse.map',
  link_depends: 'src/api/libnvmefuse.map',
  version: meson.project_version(),
  install: true,
)
install_headers('include/nvmefuse/nvmefuse.h', subdir: 'nvmefuse')
import('pkgconfig').generate(
  name: 'libnvmefuse',
  description: 'NVMe over Fabrics host in user space',
  libraries: ['-L${libdir}', '-lnvmefuse'],
)

nvmefuse = executable(
  'nvmefuse',
  cli_sources + config_sources + fuse_sources + api_sources,
  dependencies: [core, cli_dependencies],
  install: true,
)

executable('nvmefuse-target', target_sources, dependencies: core, install: true)
subdir('contrib/benchmark')
subdir('man')
if get_option('tests')
  subdir('tests')
endif

configure_file(
  input: 'contrib/nvmefuse.service.in',
  output: 'nvmefuse.service',
  configuration: {'bindir': get_option('prefix') / get_option('bindir')},
  install_dir: get_option('datadir') / 'systemd/user',
)
install_data(
  'contrib/completions/nvmefuse.bash',
  rename: 'nvmefuse',
  install_dir: get_option('datadir') / 'bash-completion/completions',
)
install_data('contrib/completions/_nvmefuse', install_dir: get_option('datadir') / 'zsh/site-functions')
