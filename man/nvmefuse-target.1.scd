nvmefuse-target(1)

# NAME

nvmefuse-target - a sample NVMe/TCP target

# SYNOPSIS

*nvmefuse-target* [_OPTION_]... _SIZE_|_FILE_...

# EXAMPLES

Serve 1 GiB of memory and an image as namespaces 1 and 2, and mount them:

```
$ nvmefuse-target 1G disk.img &
listening on 127.0.0.1:4420
$ nvmefuse mount 127.0.0.1 ~/nvme
```

# DESCRIPTION

It is for trying nvmefuse out, for tests and for the benchmark. It is not
storage for real data: it admits every host, and a broken connection can leave
a block half written.

Each operand is one namespace: a _SIZE_ in memory, such as 64M or 1G, or an
existing _FILE_. It has discovery and digests. Identifiers follow from the NQN
and the NSID, so they survive a restart; give each target its own NQN.

It reports a volatile write cache: a _FILE_ is synced by Flush and Force Unit
Access. Its SMART log shows perfect health and counts nothing, and its error log
is empty.

It prints "listening on _HOST_:_PORT_" when it is ready, and runs until it is
killed.

# OPTIONS

*--listen* _HOST_:_PORT_
	An IP address to listen on (127.0.0.1:4420). Port 0 picks a free one. Given
	up to 8 times, it makes that many paths.

*--nqn* _NQN_
	The subsystem's name (nqn.2026-01.org.example:sample).

*--block-size* _N_
	A power of two from 512 to 65536 (4096).

*--no-write-cache*
	Report no volatile write cache, and sync a _FILE_ after every write.

*--protection*
	Give each block 8 bytes of protection information, of type 1. Every operand
	must be a _SIZE_.

*--tls-key* _SECRET_
	Require TLS 1.3, with this key or the one in @_FILE_, from every host.

# SEE ALSO

*nvmefuse*(1)
