nbdkit-nvmefuse-plugin(1)

# NAME

nbdkit-nvmefuse-plugin - serve remote NVMe namespaces as NBD

# SYNOPSIS

*nbdkit* [_NBDKIT_OPTION_]... *nvmefuse* [_TARGET_]... [_OPTION_[=_VALUE_]]...

# EXAMPLES

Look at a target's one namespace, and write an image to it:

```
$ nbdkit -U - nvmefuse 192.0.2.10 --run 'qemu-img info "$uri"'
$ nbdkit -U - nvmefuse 192.0.2.10 exclusive \\
      --run 'nbdcopy --flush debian.raw "$uri"'
```

Serve all that a target has, reached with TLS, and list it:

```
$ nbdkit -U nbd.sock nvmefuse 192.0.2.10 tls-key=@tls.key
$ nbdinfo --list 'nbd+unix://?socket=nbd.sock'
```

Copy one partition out:

```
$ nbdkit -U - -r --filter=partition nvmefuse 192.0.2.10 partition=1 \\
      --run 'nbdcopy "$uri" root.raw'
```

# DESCRIPTION

The plugin is the host of *nvmefuse*(1) for programs that speak NBD. It needs
no /dev/fuse, capability or io_uring, so it works in any container.

*Give nbdkit -U.* Otherwise it serves the disks on TCP port 10809, to anyone and
in the clear, whatever keys the target asks of us.

nbdkit knows the plugin by name only in its own folder. After an install under
another prefix, put the whole path of nbdkit-nvmefuse-plugin.so for *nvmefuse*.

It connects once to try, so that a failure is nbdkit's exit status, and then for
good; should only that fail, each client has it tried again. The host's identity
and keys are read before *--user* takes effect.

# PARAMETERS

_TARGET_, *target=*_TARGET_
	As for *nvmefuse*(1), and as often. With none, nvme-cli's configuration
	files are read, and *config=*_FILE_ replaces their config.json. Among several,
	a host's name with no dot needs its scheme or port, lest it be a mistyped option.

_OPTION_[=_VALUE_]
	Any long option that *nvmefuse*(1) has for targets, connecting, security and
	timeouts, without its dashes; also *exclusive*, *read-only* and *trace*.
	Give a key as @_FILE_, since *nbdkit -v* prints every parameter.

Those for mounting have no meaning here. nbdkit's own *--tls* is for NBD alone.

# EXPORTS

Each namespace is an export, under any name that it would have in a mount:
nvme0n1, by-id/uuid._UUID_ or by-nqn/_SUBNQN_/_NSID_. The first depends on which
targets answered, so scripts should use the others. The empty name is for a
_TARGET_ that has one namespace, and stays with that one. A client sees a new size
once it connects again.

Reads, writes and zeros may have any offset and length. FUA and zeros are the
target's own. Trim is offered where the namespace can give space back, and
touches only whole blocks. All connections share one host, so a flush on one
covers the writes of all.

# WHAT SUCCESS MEANS

A flush succeeds only if every earlier write is on the medium, as that section of
*nvmefuse*(1) has it for *fsync*. After writes were lost, *every flush and every
write with FUA gets EIO* until the ranges in the log have been written again, or
nbdkit is started anew. So a client or a filter that retries cannot hide the loss.
A connection that has not yet heard of it gets EIO for one other write too.

*Have the client flush*, as with *nbdcopy --flush*. *qemu-img* ignores the failure
of its last flush, so give it *-t writethrough*. The plugin flushes as it ends, and
then exits with 1 if anything was lost. But with *--run*, nbdkit gives the
command's status alone, and need not wait for that flush.

I/O waits for a lost target as long as *ctrl-loss-tmo* or *fast_io_fail_tmo*
say, or until its client or nbdkit ends. Every failure is EIO, except for lack
of space or memory and for write protection. nbdkit's log has the cause.

There is no keeper. If nbdkit is killed its clients lose their connections, and
writes may still be in the network; see *WHEN THINGS FAIL* in *nvmefuse*(1). A
client that reconnects to a new nbdkit hears nothing of what the old one lost.

# SEE ALSO

*nvmefuse*(1), *nvmefuse-security*(7), *nbdkit*(1), *nbdcopy*(1)
