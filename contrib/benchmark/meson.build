executable('fuse-ceiling', 'fuse_ceiling.c', dependencies: dependency('fuse3'))
executable('delay-relay', 'delay_relay.c')
