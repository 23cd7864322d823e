transport_sources = files(
  'resolve.c',
  'tcp/connection.c',
  'tcp/handle.c',
  'tcp/receive.c',
  'tcp/send.c',
  'tcp/socket.c',
  'tcp/tls_handshake.c',
  'tcp/tls_probe.c',
  'tcp/tls_stream.c',
  'transport.c',
)

if rdma_dependencies[0].found() and rdma_dependencies[1].found()
  transport_sources += files(
    'rdma/cm.c',
    'rdma/completion.c',
    'rdma/devices.c',
    'rdma/libraries.c',
    'rdma/memory.c',
    'rdma/post.c',
    'rdma/queue_pair.c',
  )
else
  transport_sources += files('rdma/absent.c')
endif

sources += {'transport': transport_sources}
