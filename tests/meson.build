# A world on virtual time, with a target in memory. It counts allocations, and can fail them.
wrapped = []
foreach name : [
  'aligned_alloc',
  'asprintf',
  'calloc',
  'free',
  'madvise',
  'malloc',
  'mmap64',
  'mprotect',
  'munmap',
  'pool_get',
  'pthread_mutex_lock',
  'pthread_mutex_unlock',
  'reallocarray',
  'strdup',
  'strndup',
  'tsearch',
]
  wrapped += '-Wl,--wrap=' + name
endforeach
virtual = declare_dependency(
  link_with: static_library(
    'virtual',
    'virtual/backend.c',
    'virtual/chance.c',
    'virtual/faults.c',
    'virtual/journal.c',
    'virtual/memory.c',
    'virtual/network.c',
    'virtual/target/admin.c',
    'virtual/target/authentication.c',
    'virtual/target/command.c',
    'virtual/target/controller.c',
    'virtual/target/disk.c',
    'virtual/target/fabrics.c',
    'virtual/target/identify.c',
    'virtual/target/io.c',
    'virtual/target/logs.c',
    'virtual/target/tags.c',
    'virtual/target/target.c',
    'virtual/target/tcp.c',
    'virtual/target/upsets.c',
    'virtual/target/zones.c',
    'virtual/world.c',
    dependencies: layer['host'],
  ),
  link_args: wrapped,
  dependencies: layer['daemon'],
)
subdir('simulator')

executable(
  'unit',
  files(
    'unit/rig.c',
    'unit/test_crashes.c',
    'unit/test_decide.c',
    'unit/test_discovery_entry.c',
    'unit/test_identify.c',
    'unit/test_keys.c',
    'unit/test_layouts.c',
    'unit/test_loop.c',
    'unit/test_options.c',
    'unit/test_pdu.c',
    'unit/test_range_lock.c',
    'unit/test_rare_faults.c',
    'unit/test_round_trips.c',
    'unit/test_text.c',
    'unit/test_virtual_time.c',
    'unit/test_write_log.c',
  ),
  dependencies: [virtual, dependency('criterion'), dependency('libnvme').partial_dependency(compile_args: true)],
)

executable('model', 'tools/model.c', dependencies: dependency('threads'))
executable('refuse-io-uring', 'tools/refuse_io_uring.c')
shared_module('watch-files', 'tools/watch_files.c', gnu_symbol_visibility: 'default')
shared_module('keep-locales', 'tools/keep_locales.c', gnu_symbol_visibility: 'default')
shared_module('old-kernel', 'tools/old_kernel.c', c_args: '-U_FORTIFY_SOURCE', gnu_symbol_visibility: 'default')
executable('log-user', 'tools/log_user.c', include_directories: '../include', link_with: libnvmefuse)
executable('api-user', 'tools/api_user.c', include_directories: '../include', link_with: libnvmefuse)

executable('example', '../contrib/example.c', include_directories: '../include', link_with: libnvmefuse)
executable('rdma-controller', 'tools/rdma_controller.c', dependencies: [layer['transport'], rdma_dependencies])
shared_module('rdma-quirks', 'tools/rdma_quirks.c', dependencies: rdma_dependencies, gnu_symbol_visibility: 'default')

# All of a library must link with only what is beneath it, so a call the wrong way fails here.
foreach name, library : libraries
  if name != 'cli'
    executable('links-' + name, 'tools/nothing.c', link_whole: library, dependencies: beneath[name])
  endif
endforeach

# Each of these replaces one object of a library.
executable(
  'nvmefuse-next',
  '../src/report/status.c',
  c_args: ['-UVERSION', '-DVERSION="next"'],
  link_whole: libraries['cli'],
  dependencies: beneath['cli'],
)
executable(
  'nvmefuse-without-rdma',
  '../transport/rdma/absent.c',
  link_whole: libraries['cli'],
  dependencies: beneath['cli'],
)
executable(
  'nvmefuse-without-ghost-rule',
  planted['no-ghost-wait'],
  c_args: '-w',
  link_whole: libraries['cli'],
  dependencies: beneath['cli'],
)

fuzzed = [layer['host'], layer['config'], layer['mdns']]
# The harnesses are always compiled, so that they cannot rot and the linter knows their flags.
foreach name : [
  'ana',
  'authentication',
  'configuration',
  'discovery',
  'identify',
  'keys',
  'mdns',
  'pdu_stream',
  'target',
]
  harness = static_library('harness-' + name, 'fuzz' / name + '.c', dependencies: fuzzed)
  if get_option('fuzzers')
    executable(
      'fuzz-' + name,
      link_whole: harness,
      dependencies: fuzzed,
      link_args: '-fsanitize=fuzzer',
    )
  endif
endforeach
