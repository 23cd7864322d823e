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
# The libraries themselves are loaded when RDMA is asked for.
rdma_headers = []
foreach rdma : rdma_dependencies
  rdma_headers += rdma.partial_dependency(compile_args: true, includes: true)
endforeach
xxhash = dependency('libxxhash', version: '>= 0.8')
if cc.has_function('XXH3_64bits_dispatch', prefix: '#include <xxh_x86dispatch.h>', dependencies: xxhash)
  add_project_arguments('-DHAVE_XXH_DISPATCH', language: 'c')
endif
isal = dependency('libisal')
if cc.has_function('crc64_rocksoft_refl', prefix: '#include <isa-l/crc64.h>', dependencies: isal)
  add_project_arguments('-DHAVE_CRC64_ROCKSOFT', language: 'c')
endif
nbdkit = dependency('nbdkit', version: '>= 1.30', required: get_option('nbdkit'))
threads = dependency('threads')
openssl = dependency('openssl', version: '>= 3.0')
json_c = dependency('json-c', version: '>= 0.14')

# Each folder is a library, which may use only those that it names and whatever they use.
# [folder, folders that it uses, outside libraries]
layers = [
  ['src/util', [], [threads]],
  ['src/kept', ['util'], [xxhash]],
  ['src/nvme', ['util'], [isal]],
  ['src/auth', ['nvme'], [openssl]],
  ['src/loop', ['util'], [openssl, dependency('liburing', version: '>= 2.3')]],
  ['src/trace', ['loop'], []],
  ['src/options', ['auth', 'loop'], [dependency('uuid')]],
  ['src/mdns', ['nvme'], [cc.find_library('resolv', static: get_option('prefer_static'))]],
  ['src/config', ['options'], [json_c]],
  ['transport', ['options', 'trace'], rdma_headers],
  ['src/runtime', ['options', 'kept'], []],
  ['src/ctrl', ['runtime', 'transport'], []],
  ['src/unflushed', ['kept'], []],
  ['src/multipath', ['ctrl', 'unflushed'], []],
  ['src/discovery', ['multipath'], []],
  ['src/block', ['multipath'], []],
  ['src/exclusive', ['block'], []],
  ['src/host', ['exclusive', 'discovery'], []],
  ['src/api', ['host', 'config'], []],
  ['fuse', ['host'], [dependency('fuse3', version: '>= 3.14')]],
  ['src/partitions', ['host'], [dependency('blkid', version: '>= 2.30')]],
  ['src/report', ['partitions'], [json_c]],
  ['src/daemon', ['fuse', 'report'], []],
  ['src/cli', ['api', 'daemon', 'mdns'], []],
]

sources = {}
libraries = {}
beneath = {}
layer = {}
foreach row : layers
  name = row[0].split('/')[-1]
  uses = row[2]
  foreach used : row[1]
    uses += layer[used]
  endforeach
  subdir(row[0])
  library = static_library(name, sources[name], include_directories: includes, dependencies: uses, pic: true)
  libraries += {name: library}
  beneath += {name: uses}
  layer += {name: declare_dependency(link_with: library, include_directories: includes, dependencies: uses)}
endforeach

libnvmefuse = shared_library(
  'nvmefuse',
  link_whole: libraries['api'],
  dependencies: beneath['api'],
  # Never unloaded, since a thread that looks a name up may outlast its host.
  link_args: ['-Wl,-z,nodelete', '-Wl,--version-script=' + meson.current_source_dir() / 'src/api/libnvmefuse.map'],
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

executable('nvmefuse', link_whole: libraries['cli'], dependencies: beneath['cli'], install: true)

if nbdkit.found()
  subdir('nbdkit')
endif
subdir('contrib/target')
executable('nvmefuse-target', target_sources, dependencies: layer['transport'], install: true)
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
