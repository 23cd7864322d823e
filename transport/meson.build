transport_sources = files(
  'address.c',
  'transport.c',
  'tcp/connection.c',
  'tcp/handle.c',
  'tcp/pdu.c',
  'tcp/receive.c',
  'tcp/send.c',
  'tcp/socket.c',
)
