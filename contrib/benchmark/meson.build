executable('fuse-ceiling', 'fuse_ceiling.c', dependencies: dependency('fuse3'))
