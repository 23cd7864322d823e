sources += {
  'loop': files(
    'endpoint.c',
    'epoll.c',
    'fiber.c',
    'loop.c',
    'offload.c',
    'pool.c',
    'real_world.c',
    'stack.c',
    'thread.c',
    'uring.c',
  ),
}
