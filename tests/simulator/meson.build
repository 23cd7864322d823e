simulator = static_library(
  'simulator',
  'asking.c',
  'cause.c',
  'claims.c',
  'episode.c',
  'hearing.c',
  'keeper.c',
  'kernel.c',
  'ledger.c',
  'main.c',
  'mount.c',
  'plan.c',
  'program.c',
  dependencies: virtual.partial_dependency(compile_args: true, includes: true),
)
executable('simulate', link_whole: simulator, dependencies: virtual)

# Each of these is the simulator with one file of the product patched. tests/simulate builds them.
planted = {}
foreach name, source : {
  'answered-twice': 'fuse/signals.c',
  'any-successor-is-proof': 'src/multipath/ghost.c',
  'dropped-neighbour': 'src/exclusive/write_behind.c',
  'dropped-write': 'src/exclusive/write_behind.c',
  'failed-write-lets-go': 'src/block/block.c',
  'flush-to-one-controller': 'src/multipath/flush.c',
  'gap-is-not-zeroed': 'fuse/mark.c',
  'ignored-flush-failure': 'src/multipath/route.c',
  'leaked-block': 'src/block/block.c',
  'no-cqt': 'src/multipath/decide.c',
  'no-digest-check': 'transport/tcp/handle.c',
  'no-fua': 'src/block/split.c',
  'no-ghost-wait': 'src/multipath/decide.c',
  'no-identity-check': 'src/multipath/attach.c',
  'no-kick': 'src/multipath/path.c',
  'no-range-lock': 'src/util/range_lock.c',
  'no-retry': 'src/multipath/decide.c',
  'no-tag-check': 'src/multipath/capsule.c',
  'one-handle-is-told': 'src/host/io.c',
  'read-back-without-fua': 'src/multipath/read_back.c',
  'short-ghost-wait': 'src/multipath/decide.c',
  'short-write-hides-loss': 'fuse/request.c',
  'stale-after-sync-write': 'src/exclusive/exclusive.c',
  'stale-read-ahead': 'src/exclusive/exclusive.c',
  'successor-drops-writes': 'src/exclusive/write_behind.c',
  'successor-forgets-gaps': 'src/block/block.c',
  'successor-forgets-marks': 'fuse/restore.c',
  'successor-skips-ghost-wait': 'src/block/guard.c',
  'successor-trusts-the-cache': 'src/unflushed/log_restore.c',
  'sync-does-not-drain': 'src/exclusive/write_behind.c',
  'umount-ignores-ghosts': 'src/host/close.c',
  'unnoticed-lost-cache': 'src/multipath/path.c',
  'unrounded-keep-alive': 'src/ctrl/association.c',
}
  patched = custom_target(
    input: [meson.project_source_root() / source, 'planted' / name + '.patch'],
    output: name + '.c',
    command: [find_program('patch'), '--quiet', '--fuzz=0', '--output=@OUTPUT@', '@INPUT@'],
  )
  planted += {name: patched}
  executable(
    'planted-' + name,
    patched,
    c_args: '-w',
    link_whole: simulator,
    dependencies: virtual,
    build_by_default: false,
  )
endforeach
