libnvmefuse(3)

# NAME

libnvmefuse - an NVMe over Fabrics host as a library

# SYNOPSIS

```
#include <nvmefuse/nvmefuse.h>

cc program.c $(pkg-config --cflags --libs libnvmefuse)
```

# EXAMPLE

```
struct nvmefuse_host *host = nvmefuse_new();
struct nvmefuse_namespace *ns;
char sector[512];

if (nvmefuse_add_target(host, "192.0.2.10") || nvmefuse_connect(host))
	errx(1, "%s", nvmefuse_error());
if (nvmefuse_list(host, &ns, 1) > 0)
	nvmefuse_read(ns, sector, sizeof(sector), 0, NULL, NULL);
nvmefuse_free(host);
```

A whole program is contrib/example.c in the source, which libnvmefuse-dev also
installs.

# DESCRIPTION

The library is the engine of *nvmefuse*(1) without FUSE. Targets, options,
recovery and the behaviour of reads and writes are as described there.

A function that can fail returns 0 or a negative errno, and
*nvmefuse_error*() then says why in words, on the same thread. The library
never prints or exits. It runs threads of its own, which block all signals.
Callbacks run on those: they must not block, and may call only the getters and
the I/O functions with a callback.

NVMEFUSE_VERSION_MAJOR, NVMEFUSE_VERSION_MINOR and NVMEFUSE_VERSION_PATCH are the
header's version, and NVMEFUSE\_VERSION\_AT\_LEAST(_major_, _minor_) tests it.

## Hosts

*nvmefuse_new*(), *nvmefuse_free*()
	Make a host, and close and free it.

*nvmefuse_set_option*(), *nvmefuse_add_target*()
	Before connecting: a long option by its name, and a TARGET. The options are
	those for targets, connecting, security and timeouts, and exclusive, read-only
	and trace.

*nvmefuse_add_configuration*()
	After the options, in place of targets: reads nvme-cli's files.

*nvmefuse_prepare*()
	Reads the identity and the default keys, and opens any trace. It starts no
	thread, so a program may then fork or change its user, and connect afterwards.

*nvmefuse_on_event*(), *nvmefuse_on_log*()
	Before connecting: callbacks for namespaces that are added, changed or
	removed, and for messages.

*nvmefuse_on_wait*()
	Before connecting: a callback that a waiting I/O call asks every second, on
	the caller's own thread, whether to give up with -EINTR. Commands that the
	target already has are still waited for.

*nvmefuse_connect*()
	Succeeds if any path does.

*nvmefuse_close*()
	Waits for I/O, flushes and disconnects. Whatever is left after io-timeout
	fails with -EIO; every callback has run when it returns. It fails if writes
	may have been lost. No I/O may be started while it runs.

## Namespaces

*nvmefuse_list*()
	Gives the present namespaces. A pointer stays valid until the host is freed.

*nvmefuse_subnqn*(), *nvmefuse_nsid*(), *nvmefuse_size*(), *nvmefuse_block_size*()
	The getters, with the next three.

*nvmefuse_name*()
	Each of the names that it has in a mount.

*nvmefuse_traits*()
	Whether it is read-only, can give space back, and has lost writes that are
	not yet made good.

*nvmefuse_losses*()
	How often writes have been lost. A program with several users of one
	namespace compares this after each flush, so as to tell every one of them.

*nvmefuse_read*(), *nvmefuse_write*(), *nvmefuse_zero*(), *nvmefuse_flush*()
	Any range inside the namespace, from any thread. With a callback they return
	at once, and the buffer must last until it is called. With NULL they wait.
	NVMEFUSE_DURABLE asks for Force Unit Access, and NVMEFUSE_DEALLOCATE lets
	zeros give their space back. After writes were lost, the namespace's next
	flush or durable write fails with -EIO, once, as do all durable writes that
	were under way. A plain write that spans the loss may succeed and be lost too.
	Closing fails until the ranges have been written again. See *WHAT SUCCESS MEANS*
	in *nvmefuse*(1).

	With the option exclusive, a write that is not durable may end before the
	target has it, and one that then fails is such a loss.

*nvmefuse_admin*()
	Sends one admin command, as it is on the wire, and waits for its completion.

# SEE ALSO

*nvmefuse*(1)
