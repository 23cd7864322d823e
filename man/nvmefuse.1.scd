nvmefuse(1)

# NAME

nvmefuse - show remote NVMe namespaces as files, without root

# SYNOPSIS

*nvmefuse* [_OPTION_]... _COMMAND_ [_OPTION_]... [_OPERAND_]...

# EXAMPLES

Mount all that a target offers, write an image to one namespace, and unmount:

```
$ nvmefuse mount 192.0.2.10 ~/nvme
nvme0n1  1.0 TiB  4096 B blocks  nqn.2026-01.org.example:disks
$ dd if=debian.raw of=~/nvme/nvme0n1 bs=4M
$ nvmefuse umount ~/nvme
```

Mount for one command, where there is no fusermount3 or it is not setuid:

```
$ nvmefuse run 192.0.2.10 ~/nvme -- mkfs.ext4 ~/nvme/nvme0n1
```

Read a file out of an ext4 partition, as an ordinary user:

```
$ nvmefuse run --partitions --read-only 192.0.2.10 ~/nvme -- \\
      debugfs -R 'cat /etc/hostname' ~/nvme/by-label/root
```

Or browse it, with the package fuse2fs:

```
$ nvmefuse mount --partitions 192.0.2.10 ~/nvme
$ fuse2fs -o ro,fakeroot ~/nvme/nvme0n1p1 ~/root
```

See what is there without mounting:

```
$ nvmefuse discover 192.0.2.10
$ nvmefuse list --json 192.0.2.10
```

Find out why a target does not work, and record the conversation:

```
$ nvmefuse doctor --trace doctor.pcapng 192.0.2.10
```

Back a namespace up, without a mount:

```
$ nvmefuse copy --verify \\
      nvme+tcp://192.0.2.10/nqn.2026-01.org.example:disks/1 backup.raw
```

Use the options of an *nvme connect* line, here with both digests:

```
$ nvmefuse mount -t tcp -a 192.0.2.10 -s 4420 \\
      -n nqn.2026-01.org.example:disks -g -G ~/nvme
```

Encrypt, with a key from a file:

```
$ nvmefuse mount --tls-key @tls.key 192.0.2.10 ~/nvme
```

Reach one subsystem by RDMA and by TCP, and watch both paths:

```
$ nvmefuse mount -n nqn.2026-01.org.example:disks \\
      nvme+rdma://192.0.2.10 198.51.100.10 ~/nvme
$ nvmefuse status --watch ~/nvme
```

Put one namespace, read-only, in place of a single file:

```
$ touch disk.raw
$ nvmefuse mount --read-only \\
      nvme+tcp://192.0.2.10/nqn.2026-01.org.example:disks/1 disk.raw
```

# COMMANDS

*mount* [_TARGET_]... _MOUNTPOINT_
	Connects, mounts, lists the files and goes to the background. It returns
	only once the files work, or with the cause. It succeeds if any path does,
	and keeps trying the others. A mount point left dead by a crash is cleared
	first. Without a _TARGET_ it is *nvme connect-all*; see *CONFIGURATION*.

	Without root, mounting goes through fusermount3. A _MOUNTPOINT_ of
	/dev/fd/_N_ is a descriptor of /dev/fuse that another process has mounted on
	a directory, and will unmount. One that is a socket is asked for such a
	descriptor, as meta-fuse-csi-plugin gives it. As PID 1, *mount* stays in front.

*run* [_TARGET_]... _MOUNTPOINT_ *--* _COMMAND_...
	Mounts where only _COMMAND_ sees it, runs that, then flushes and unmounts.
	This needs no setuid program: an ordinary user gets a user namespace, in
	which the IDs stay the same and setuid programs have no power. Signals are
	passed on to _COMMAND_, and the files work until it has ended.

*umount* [*-f*|*--force*] _MOUNTPOINT_
	Unmounts, waits for all I/O, flushes and shuts the controllers down. It
	waits up to the mount's *--io-timeout* for a target that is away, and fails
	if anything was lost. It refuses while a file is open, also through a bind
	mount or in another mount namespace; such copies of the mount stop working
	once it has succeeded. With *--force* it does not mind open files, and after
	two seconds fails whatever is left.

	SIGTERM, SIGINT and SIGHUP end a mount in the same orderly way, even with
	files open. A second signal is like *--force*.

*status* [*-w*|*--watch*] [*--interval* _SECONDS_] _MOUNTPOINT_
	Shows each path's state, queues, counters, mean latencies and last errors.
	*--watch* prints rates every second, like iostat; with *--json*, one status
	a line. There, _pid_ is the process whose signal ends the mount, _server_pid_
	the one that does the work, and _restarts_ counts the servers after the first.

*rescan* _MOUNTPOINT_
	Reads the discovery logs, the namespaces and any partition tables again, and
	tries paths that are down. It returns when the files show what it
	found, and fails if a subsystem or a discovery service could not be read.

*restart* _MOUNTPOINT_
	Drains, flushes and hands the mount over to the program that is installed
	now, with the files open. If that cannot take over, the old one goes on and
	this says why. See *CRASHES AND UPGRADES*.

*discover* _TARGET_
	Shows the discovery log. Its JSON is that of nvme-cli.

*discover* *--mdns* [*--mdns-time* _SECONDS_] [*--host-iface* _NAME_]
	Lists the discovery services that announce themselves on this machine's
	links, after listening for 2 seconds. It needs no daemon. Each line has an
	address to use as a _TARGET_, the interface, and the service's NQN and name.
	A service that answers only to an NQN of its own needs *discover -n*.

	Anyone on a link can answer, so this connects to nothing and proves nothing.
	Linux's target announces nothing unless Avahi is told to, as _\_nvme-disc.\_tcp_.

*list* [*--partitions*] [_TARGET_]...
	Shows the namespaces that *mount* would, their formats, and why any of them
	gets no file. With *--partitions* it reads their tables too, and fails if one
	cannot be read.

## Diagnostics

These need no mount, and only read unless writing is their job.

*doctor* [_TARGET_]...
	Checks this machine, then times each step to each discovery service and
	path, up to a small and a large read. At a failure it gives the likely
	cause and the cure, and goes on with the other paths. It exits 1 if anything
	is marked FAIL. A path that ANA has inaccessible is a failure only if its
	subsystem has no other. Each step may take *--connect-timeout*.

	It also notes a kernel that slows a mount. Without root, the fuse module's
	max_user_bgreq, about 330 for each GiB of memory, limits the asynchronous
	requests under way. On Linux 6.6 to 6.8, threads that write one file take
	turns.

*ping* [*-c*|*--count* _N_] [*-i*|*--interval* _SECONDS_] _TARGET_...
	Times a Keep Alive on each path, until interrupted, and then gives
	percentiles. It exits 1 if any went unanswered.

*bench* [*-b*|*--size* _BYTES_] [*-d*|*--depth* _N_] [*--time* _SECONDS_] [*--sequential*] _TARGET_...
	Measures one namespace with random reads of 4K at depth 32 for 5 seconds,
	and shows a histogram of the latencies. With *--write-and-destroy-data* it
	writes instead, all over the namespace.

*copy* [*--verify*] _SOURCE_ _DESTINATION_
	Copies between a namespace and a file, a block device, another namespace,
	or - for standard input or output. Here a namespace needs its scheme, as in
	nvme+tcp://_HOST_. The rest of a larger namespace is left as it is. Zeros
	become holes: in a file from 4 KiB, in a namespace from 512 KiB. A new file
	has mode 0600, and an old one is overwritten in place.

	Nothing is written unless the source fits, or is a pipe, whose size cannot be
	known. That covers *ulimit -f* and, if a file has old data, the room in its
	file system, but not quotas. Where room is short, the source is read first to
	count its zeros. One namespace at one address cannot be both ends.

	Success means that the destination is flushed, be it a redirected standard
	output, and that the source kept its size and, if it is a file, its times. A
	file of yours that is open for writing is read twice and compared. Writes to
	a source namespace or block device show only with *--verify*, which reads
	both ends again and compares checksums.

	After a failure or a signal, *copy* says how many bytes from the start have
	arrived. The rest may be old or new.

## Single NVMe commands

These have nvme-cli's options and JSON members, with a _TARGET_ for its device.
The _TARGET_ must come to one subsystem. Where there are several namespaces, it
or *-n*, *--namespace-id* _NSID_ names one. Numbers may be hexadecimal, after 0x.

*id-ctrl*, *id-ns*, *smart-log*, *ana-log* _TARGET_
	Identify a controller or a namespace; show its health or its ANA states.

*error-log* [*--log-entries* _N_] _TARGET_
	Shows the latest errors.

*report-zones* [*--start-lba* _LBA_] [*--descs* _N_] [*--state* _N_] _TARGET_
	Shows a zoned namespace's zones, as *nvme zns report-zones* does: from the one
	that has _LBA_, at most _N_ of them, or only those in one state. The states are
	1 empty, 2 and 3 open, 4 closed, 5 full, 6 read-only and 7 offline.

*get-log* *--log-id* _N_ *--log-len* _BYTES_ [*--lpo* _BYTES_] [*--lsp* _N_] [*--rae*] _TARGET_
	Shows any log page in hexadecimal, or with *--raw-binary* as it is.

*admin-passthru* *--opcode* _N_ [*--data-len* _BYTES_] [*--read*|*--write*] _TARGET_
	Sends any admin command, once, with *--cdw2*, *--cdw3*, *--cdw10*, *--cdw11*,
	*--cdw12*, *--cdw13*, *--cdw14* and *--cdw15*. Data to send comes from
	*--input-file* or standard input. Some commands erase a disk.

*resv-register* [*--rrega* _N_] [*--crkey* _N_] [*--nrkey* _N_] [*--cptpl* _N_] [*--iekey*] _TARGET_++
*resv-acquire* [*--racqa* _N_] *--crkey* _N_ *--rtype* _N_ [*--prkey* _N_] _TARGET_++
*resv-release* [*--rrela* _N_] *--crkey* _N_ *--rtype* _N_ _TARGET_++
*resv-report* [*--eds*] _TARGET_
	Change and show reservations. They belong to the host identifier, so they
	hold for a mount with the same one. A mount that another host's reservation
	shuts out gets EBADE, and logs a Reservation Conflict.

## Keys

*gen-hostnqn*
	Prints a new host NQN.

*gen-tls-key* [*--hmac* 1|2] [*--secret* _HEX_]
	Prints a key for TLS: random, or made of these bytes.

*check-tls-key* *--keydata* _SECRET_ [*--subsysnqn* _NQN_]
	Checks a key. With a subsystem it prints the key's identity instead, for
	*--hostnqn*, in version *--identity* 0 or 1, and with *--compat* as
	nvme-cli up to 2.15 derives it.

*gen-dhchap-key* [*--hmac* 0-3] [*--key-length* _N_] [*--nqn* _NQN_] [*--secret* _HEX_]
	Prints a secret for DH-HMAC-CHAP.

*check-dhchap-key* *--key* _SECRET_
	Checks one.

# TARGETS

A _TARGET_ is *nvme+tcp://*_HOST_[:_PORT_][/_SUBNQN_[/_NSID_]]. The scheme may
be left out, or be *nvme+rdma://*. _HOST_ is a name, an IPv4 address, or an IPv6
address in brackets with an optional _%scope_. Write a slash in an NQN as %2F.
For native InfiniBand, _HOST_ is a GID or GUID in brackets and _PORT_ a service
ID such as dead-beef-0123-3210. RDMA loads libibverbs and librdmacm when it is
first asked for; on Debian, install librdmacm1 and ibverbs-providers.

With a _SUBNQN_ the port is 4420 unless given, and only that address is used.
Without one we ask the discovery service, on port 8009 and then 4420, and follow
its entries and referrals. A mount stays connected to one that sends notices,
and adds the paths and subsystems that it lists later. Each service is shut down
when we leave it, and has a second for that.

All spellings of an address, the IPv4-mapped one too, are one path. So are a
name and the address at which it answered, if it did within a second.

*-t*, *--transport* _NAME_; *-a*, *--traddr* _HOST_; *-s*, *--trsvcid* _PORT_; *-n*, *--nqn* _NQN_
	A target as nvme-cli names it. *-t*, *-s* and *-n* also fill in what each
	_TARGET_ leaves open.

# OPTIONS

Names, letters and units are nvme-cli's. Seconds may have up to three decimals.
As there, a number may be hexadecimal, and an address, port, NQN, identifier,
interface or key that is none counts as not given. Those that mean nothing here,
such as *-W*, *-P*, *-D*, *-d*, *--keyring* and *--no-nbft*, are accepted and
ignored, with a note.

## Output

*--json*; *-o*, *--output-format* normal|json
	Print one JSON object. Later releases add members and never change them.

*-v*, *--verbose*
	Tell each step on standard error; twice, each command and its answer.

*--trace* _FILE_
	Record the NVMe/TCP PDUs as pcapng, for Wireshark. They are taken above TLS
	and include the disk's data, so the file has mode 0600. The data of
	authentication commands is blanked. The packets around the PDUs are made up,
	with every target on port 4420. RDMA is not recorded.

## Mounting

*-f*, *--foreground*
	Stay in front, and log to standard error.

*-o*, *--options* _LIST_
	Any long options without their dashes, separated by commas, and the flags of
	*mount*(8): ro, sync, dirsync, noexec, noatime, their opposites, and user.
	Of two that conflict, the later wins. The mount is always nosuid and nodev,
	and no read changes an access time. FUSE's auto_unmount works, and so does
	allow_root, which lets in root and no other user.

*--read-only*
	Never write.

*--cache*
	Use the page cache, which serves repeated and small reads. It holds no write
	back, lasts while the file is open, and does not see other hosts' writes.

*--exclusive*
	Your word that no other host or mount writes the namespaces meanwhile. It is
	much faster across a network, also for *copy*. See *EXCLUSIVE USE*.

*--partitions*
	Give each partition a file too. See *PARTITIONS*.

*--truncate* mark|erase
	With erase, truncating a file zeroes all of the namespace after the new end,
	so *dd* needs conv=notrunc to spare it. See *HOW A FILE BEHAVES*.

*--allow-other*
	Let other users in, root among them, as far as the files' modes allow. An
	ordinary user needs user_allow_other in /etc/fuse.conf.

*--uid* _N_; *--gid* _N_; *--umask* _OCTAL_
	The files' owner and group, and the bits to clear in their mode (077).

*--log-file* _FILE_
	Log there instead of to syslog.

*--no-keeper*
	Serve from the mount's own process. A crash then ends the mount, and there is
	no *restart*.

## Connecting

*-J*, *--config* _FILE_|none
	Read this config.json, or none, in place of the usual one. It cannot be
	combined with a _TARGET_.

*-q*, *--hostnqn* _NQN_; *-I*, *--hostid* _UUID_
	Who we are. A plain name will do as the NQN. See *FILES*.

*-w*, *--host-traddr* _ADDRESS_; *-f*, *--host-iface* _NAME_
	The local address and, for TCP, interface. On *mount*, *-f* is *--foreground*.

*-g*, *--hdr-digest*; *-G*, *--data-digest*
	Protect TCP's headers and data with CRC-32C. A target that declines is
	refused. RDMA has checksums of its own.

*--rdma-keys* auto|local|pool
	By default each command gets a key to its own data, which the target or
	else we invalidate. With local we always do. With pool, one key opens all of
	a queue's data. So it is on a device without memory windows, such as bnxt_re,
	for which *status* says "no windows".

	Either way data passes through locked memory. The queues share three
	quarters of *ulimit -l*. Each counts 200 KiB, at the usual *--queue-size*, for
	the device, and has 64 KiB to 8 MiB for data; a small share means smaller and
	fewer commands at once.

*-T*, *--tos* _N_
	The IP type of service.

*-i*, *--nr-io-queues* _N_
	I/O queues on each path, up to 64. Each has a thread and a connection. The
	default is one for each CPU up to 4, of which only as many work as the load
	needs. With this option all of them always do.

*-Q*, *--queue-size* _N_
	Entries of each I/O queue, from 2 to 1024 (128), or fewer if the controller
	says so.

*--disable-sqflow*
	Ask the controller to do without submission queue flow control.

*-p*, *--persistent*
	Also ask the discovery service at a named subsystem's address for further
	paths, now and later; and mount even if there is no namespace yet.

*--policy* round-robin|queue-depth
	How to choose among the best paths: in turn, or the least busy.

*--event-loop* auto|io_uring|epoll
	The default takes epoll where io_uring is refused, as in most containers.

*--busy-poll* _MICROSECONDS_
	How long a thread may poll before it sleeps (100). It does so only while
	answers keep coming within that time. 0 saves CPU time and costs latency.

## Security

See *nvmefuse-security*(7). A _SECRET_ is [_SUBNQN_=]_KEY_ or [_SUBNQN_=]@_FILE_.

*--tls*; *--tls-key* _SECRET_
	Use TLS for every connection, with the default key file or with this key.

*--tls-key-identity* _TEXT_
	Send this identity.

*--tls-identity-version* auto|0|1; *--tls-derivation* auto|rfc8446|compat
	Try only this way to use the key.

*--tls-version* 1.3|1.2
	The one version to speak (1.3).

*--tls-cipher* any|aes128|aes256
	Allow only this cipher. With TLS 1.3 the key's length chooses otherwise.

*--tls-group* any|ffdhe3072|secp384r1; *--tls-require-dhe*
	Offer only this group in TLS 1.3; refuse a PSK-only handshake.

*--plaintext-discovery*
	Ask discovery services without TLS. Every subsystem still needs its key.

*-S*, *--dhchap-secret* _SECRET_; *-C*, *--dhchap-ctrl-secret* _SECRET_
	Our secret, and the one that the controller must prove that it has.

*--concat*
	Use TLS with a key that the authentication generates.

## Timeouts

*--connect-timeout* _SECONDS_
	The wait for each step of connecting (5).

*-k*, *--keep-alive-tmo* _SECONDS_
	How long a silent peer is believed alive (5). A discovery service gets six
	times as long, up to 30 seconds.

*--io-timeout* _SECONDS_
	How long a command may take before its path is reset (30).

*-c*, *--reconnect-delay* _SECONDS_
	A lost path is tried again at once, then after pauses that double up to this
	(10).

*-l*, *--ctrl-loss-tmo* _SECONDS_
	When to give a path up (600), or -1 for never. I/O waits no longer than this
	for a usable path.

*-F*, *--fast_io_fail_tmo* _SECONDS_
	Fail I/O once there has been no usable path for this long, while
	reconnecting goes on. Off by default.

# CONFIGURATION

Without a _TARGET_, *mount*, *run* and *list* read nvme-cli's config.json and
discovery.conf. They are taken from $XDG_CONFIG_HOME/nvmefuse, or from /etc/nvme
if that has neither. Each line of discovery.conf has the options of one
discovery:

```
--transport=tcp --traddr=192.0.2.10 --data-digest
-t rdma -a 198.51.100.10 --dhchap-secret=@/home/me/host.key
```

- Each entry has its own identity, keys, digests and queue size. A line that
  gives no identity takes that of config.json's first host, with its secret.
- Options on the command line win. *--hostnqn* picks one host of config.json.
- The number of queues, *--persistent*, *--read-only* and the timeouts for I/O
  and reconnecting hold for the whole mount: the last one counts.
- Options may be abbreviated as for nvme-cli. A line whose *--nqn* is an I/O
  subsystem's gives just that subsystem.
- Entries for fc, loop and pcie are skipped with a note. So is one with no
  address or a bad value, unless it has security options: that is an error.
- A JSON member that we do not know is skipped with a note, unless its name
  suggests security. That is an error, as is an unknown option.
- Of two entries for one path, the first with TLS counts, or else with the
  controller's secret, or else with ours.

## fstab

The source is a _TARGET_, or none for the files above. The options are those of
*-o*. *mount -t fuse.nvmefuse* takes the same. *mount*(8) ignores PATH, so
nvmefuse must be in /usr/bin or /usr/local/bin.

```
192.0.2.10  /mnt/nvme  fuse.nvmefuse  _netdev,nofail,allow_other  0 0
```

## systemd

*systemctl --user enable --now nvmefuse* mounts what the files above name on
~/nvme. The unit is started once the files work, so others can be ordered after
it, and *systemctl --user reload nvmefuse* is *restart*. To choose for yourself,
add this with *systemctl --user edit nvmefuse*:

```
[Service]
Environment="TARGETS=192.0.2.10 --data-digest" MOUNTPOINT=%h/disks
```

# THE MOUNT

```
nvme0n1                              subsystem 0, NSID 1
by-id/uuid.UUID -> ../nvme0n1        also eui.HEX
by-nqn/SUBNQN/1 -> ../../nvme0n1
nvme0n1p1                            with --partitions
by-label/root -> ../nvme0n1p1        also by-uuid, by-partlabel, by-partuuid
.status                              what status --json prints
```

Subsystems are numbered in the order of their NQNs at mount, and later ones take
the next number. Scripts should use by-id or by-nqn. All paths to a namespace
give one file. Files have mode 0600, or 0400 if write-protected or zoned.
Nothing can be created, renamed or removed.

*chmod*, *chown* and *touch* work on a namespace's file as on a device node, for
the life of the mount. They never make a write-protected one writable. A write
moves the modification time.

A namespace that is private to its controller is reached through one path only.
Where paths have different disks under one NSID, the first _TARGET_'s gets the
file, with a warning.

*Never give these files to nvme-cli.* Its 3.0 release candidate drops the
directory from a name, so *nvme format ~/nvme/nvme0n1* would format a local
disk. The links in by-id cannot be mistaken for one.

In names, reports and logs, a target's control characters, invalid UTF-8 and
backslashes are written as \\xNN. In names, so are slashes and a leading dot.

# FORMATS

## Metadata and protection

A namespace whose blocks carry metadata is a file of its data alone, also for
*copy* and *bench*. A write sets the metadata of each block that it touches to
zeros, apart from any protection information. Metadata in a separate buffer
cannot cross a fabric, so such a namespace gets no file.

Protection information may be of type 1, 2 or 3, first or last, with a guard of
16, 32 or 64 bits. We make the tags for each write, with an application and a
storage tag of 0, and check the guard and the reference tag of each block that is
read. The reference tag of type 2 is taken to be the block's number, as Linux has
it. Blocks with the escape values are not checked.

A command with a wrong tag is tried twice more, and then fails with EILSEQ. The
log names the block and the tag, and *status* counts them. Writing the whole
block mends it.

## Zones

A zoned namespace is a read-only file. It reads as zeros above each write pointer
and beyond each zone's capacity, and an offline zone gives EIO. Each read asks
for the write pointer first, so it takes two round trips.

# PARTITIONS

With *--partitions*, each partition of a GPT or an MBR gets a file, numbered as
Linux would, and links for its labels and UUIDs. Of two with one label, the first
gets the link. An extended partition shows only its first kilobyte or block.

A partition's file behaves as a namespace's does, and nothing written, zeroed or
truncated through it reaches outside it. It and its namespace's file show each
other's writes, and an *fsync* of either covers both. The exception is a page that
is dirty in a mapping of one: it is written back whole, over what was written
through the other meanwhile.

Tables are read at the start, when a namespace appears, and on *rescan*. A
partition that is open never moves: it stays, keeps out any that would take its
place, and *rescan* fails, naming it. Partitions that overlap, or reach beyond
the namespace, get no file. The log and *list --partitions* say why, and tell of a
damaged table. On blocks of more than 512 bytes, an MBR must end before 2 TiB.

*fdisk* takes our files to have sectors of 512 bytes. For a namespace with larger
blocks it would write a table that no host sees, so say *fdisk -b 4096*, and
likewise *losetup -b* and *partx -S*. We warn of a table that fits only the other
size, and show none of its partitions. An MBR that fits both cannot be told from
a right one.

# HOW A FILE BEHAVES

*read*, *write*
	Any offset and length. Without *--exclusive*, a write returns only when the
	target has completed it. A transfer is short only at the end of the file; a
	write beyond it gets ENOSPC. One that fails leaves its range undefined, even
	in a truncated file. A partial block is read, changed and written
	under a lock that covers this mount, but not other hosts.

	To a distant TCP target, a large write may go as several commands, which
	saves a round trip. None cuts an atomic write unit that the target states.

	*stat* suggests I/O of 1 MiB. A program that sizes its buffer by that, as
	Python's *open* does, fetches as much for a few bytes unless told otherwise.
	*shred* rounds the file's size up to it, and fails at the end; use *shred -x*.

*fsync*, *O_SYNC*, *O_DSYNC*
	Flush, and Force Unit Access. See *WHAT SUCCESS MEANS*.

*fallocate*
	A punched or zeroed range always reads as zeros.

*truncation*
	A tool that exits 0 has left the bytes that it would have left in a regular
	file, and the disk beyond that file's end is untouched. The exceptions are
	listed below.

	The size never changes and nothing is erased. Truncating, O_TRUNC too, sets
	an end-of-data mark on the one writable handle. When that handle writes,
	truncates or allocates beyond the mark, the gap is zeroed first. The mark
	ends when the handle closes or a second writer opens. Truncating gets EBUSY
	if another writer is there, and EFBIG beyond the size. If zeroing a gap
	fails, the handle gets EIO from then on.

	Two kinds of process see the mark as the size. One that has written through
	a write-only handle sees it in *fstat*, as *dd conv=sparse* needs. One that
	calls *ftruncate* and closes without writing keeps the mark, as its size and
	for its later handles, until it ends; *qemu-img* needs that. While the
	second kind is at work, other processes' mappings and asynchronous or
	cached reads may end at the mark too. So they may for 0.1 seconds after a
	truncation that has to discard a mapping's pages. If the mount is not at its
	first path, that lasts until the next *stat* or *open*. All callers outside the
	PID namespace that mounted count as one process.

	These may leave old data in their holes unless the mount has *--truncate=erase*:

	- truncating by name or with O_TRUNC, and writing sparsely through a later handle
	- truncating in one program and writing sparsely in the next
	- a sparse copy during which anything else opens the file to write, even *touch*
	- *dd conv=sparse* with seek=, or of an input that is all zeros
	- *qemu-img* outside the PID namespace of the mount's process, or of a helper
	  that mounted for it, or where that process has no /proc

	*qemu-img* refuses to preallocate a raw image here. For the parallels format
	it needs 128 MiB beyond the image, and zeroes them.

*mmap*
	A shared mapping needs *--cache*, or Linux 6.6. *close* need not wait for
	its pages; *msync* does. *nvmefuse umount*, the end of *run* and a signal
	have them written out, and fail if any page could not be, then or earlier.
	*umount*(8) may cut them off, which the log then says; with *--cache* it says
	so too if a lazy unmount has left a file open for reading and writing.

*errors*
	NVMe statuses become the errno values of Linux's own driver. A removed
	namespace gives ENODEV until it comes back. One that was replaced by another
	gives ESTALE.

# WHAT SUCCESS MEANS

A write that succeeds is with the target, perhaps in a volatile cache; with
*--exclusive* it may still be on its way. *fsync*, *umount* and the end of *run*
and *copy* succeed only if every earlier write is on the medium. *close* and a
plain *sync*(1) do not promise that, and nor does *qemu-img*, which can ignore a
failed *fsync* in any cache mode: go by the status of *umount* or *run*.

- Every controller that took writes is flushed. Writes with O_SYNC or O_DSYNC
  have FUA, and since some targets ignore that, they are flushed again.
- When a controller is lost with unflushed writes, they are read back and
  compared with checksums. If they survived, there is no error. Nothing is ever
  written again, since another host may have written since.
- If some are gone, were changed by another host, cannot be read, or met a failed
  Flush, the next *fsync* or synchronous write on each open handle gets EIO. So
  does every synchronous write that was under way, and the first on a new handle
  if nobody has been told. The log and *status* name the ranges, and *umount*
  fails until they have been written again.
- The kernel can turn a write's error into a short count. So writes go on telling
  of a loss until one server has told one thread twice, or until an *fsync* fails.
- *umount* also fails if a namespace went away with unflushed writes, or if a
  lost write may still land.

# EXCLUSIVE USE

With *--exclusive*, all that success means still holds, and:

- Runs of reads are read ahead, by a window that grows to 8 MiB. Random reads are
  not. What nobody asks for is dropped within a few seconds.
- A write returns before the target has it, and is sent at once. Small
  neighbours are merged while an earlier one is on its way, unless they would
  have been atomic, and reads see them all. Writes with O_SYNC or O_DSYNC wait as
  ever, and so does any write while there is no path or no room.
- A write that fails after it has returned is a loss, as above, until it has been
  written again and an *fsync* has told of it. On a handle that has written, the
  next two writes get EIO, and so does *close* until the loss is made good. *close*
  waits for the file's writes, but only for a second if its program is exiting.
- So a program that neither syncs nor checks *close* can miss the failure of its
  last writes. Check the status of *umount* or *run*.
- Writes that are on their way outlive the server, but not its keeper.
- A write that is lost with its connection is sent again at once, on any path.
  Only a later write to its blocks waits for the old controller to end.

If another host does write, reads may return old data, and its writes may be
overwritten.

# WHEN THINGS FAIL

I/O moves to another path, or waits for one. A command that times out or gets an
error is retried up to 5 times, unless the controller says not to. One that
loses its connection is sent again up to 50 times, and one that its paths refuse
up to 300 times. A Flush that fails to store writes is not retried.

A signal ends a wait with EINTR if it is still going on a second later. Stopping
a program does not. A wait for the page cache or for asynchronous I/O is ended
only by a signal that kills, or by SIGINT, SIGTERM, SIGHUP or SIGQUIT. No signal
ends the writing of a mapping's pages, or the kernel's wait for another
program's write to the same file.

A write that was in flight on a lost connection might still arrive. So it, and
any write to the same blocks, waits until the old controller has surely ended:
twice its keep-alive timeout, or three times if traffic keeps it alive, plus the
time that it states for stopping commands (CQT). By default that is 15 seconds
with Linux and 20 with SPDK, which rounds the timeout up to 10 seconds. *status*
gives each path's figure, its reason, and what is left of a wait. Reads and other
writes go on at once. A killed mount sends nothing more, but the network may
still hold its writes, so leave that much time before writing from a new mount.

Only the CQT remains if the same address gives us the lost controller's ID again,
since that proves its end. Static controllers do so, and Linux often does. So two
machines that take turns at one address need separate ranges of controller IDs,
unless one is stopped before the other starts.

A namespace is gone only when the target says so. If it cannot be identified
after a reconnection, its I/O waits until it can. If a controller fails a command
that its notices depend on, its namespaces are read again every few seconds.

In *status*, possible_write_losses counts the controllers that were lost with
unflushed writes. A namespace's write_losses counts the times that some were
not found again, and lost_ranges has up to 32 ranges that hold them all.

# CRASHES AND UPGRADES

A mount is held by a small keeper, which starts the server that does the work.
If the server dies, a new one of the same build follows within milliseconds. A
server ignores SIGINT, SIGTERM and SIGHUP. If the keeper is killed, the server
dies with it, callers get errors, and the mount is dead.

These carry over to the next server:

- Names, open files, mappings, locks, modes, times and end-of-data marks. A file
  stays with its disk, and gets ESTALE if another has taken its place.
- The options, identity, configuration and keys of the start, whatever has become
  of their files. They are kept in memory alone.
- All that success means. Unflushed writes are read back, what was behind is
  written, and losses are told of again.
- Requests that were under way, from Linux 6.9. Only one that the kernel was
  copying at that moment gets EIO; if it held pages of a mapping, *umount* fails.
  The dead server's writes may still land, so
  they and any that overlap them wait as if their path had been lost.

These do not:

- Before Linux 6.9, requests that were under way get ECONNABORTED. If a write was
  over unflushed data, the next *fsync* may fail too. If a request was an open or
  a close, the file may count as open until *umount --force*. Such a kernel needs
  /dev/fuse to be there; a mount that was only given a descriptor ends instead.
- Cached pages, what was read ahead, the counters of *status*, and *--trace*. An
  open _.status_ gets ESTALE.
- A mount that has had more than 16,384 namespaces or partitions, 4,096 paths or
  65,536 files open at once, or whose ending has been forced. Its server has no successor.

A request that was at work at five deaths gets EIO. After a burst of 20, servers
start ten a second. If 12 in a row die within ten seconds, having answered no
I/O, or if the kept state is damaged, the keeper gives up: it frees all callers,
unmounts and exits with 1. Some kernels can crash if a caller gets a signal while
its request is sent again; Linux 7.3 has the fixes.

*restart* runs the program by the name under which the mount was started. It
works on every kernel and leaves no lost write, but first waits out any that
there are. It is called off if I/O does not drain in three seconds, or the
mount is ending. The keeper itself stays as it is, and a mount of release 0.1.0 has none.

# LIMITS

A subsystem may have 4,096 namespaces and 64 paths, and a mount 1,024
subsystems and 256 discovery services. A discovery log may have 65,536 entries,
and referrals may go 8 deep. Blocks are 512 B to 64 KiB. A configuration file
may be 1 MiB, and the two together may name 4,096 targets.

The checksums of unflushed writes take at most 16 MiB for a mount, and reading
back 4.2 MiB for a namespace while it lasts. A namespace is flushed in the
background after 2 MiB of checksums or 1 GiB of data. If flushes are so slow
that the 16 MiB run out, further writes count as lost should a controller be.

With *--exclusive* a mount holds at most 32 MiB of data that is behind, in up to
128 writes for each namespace, and 32 MiB that was read ahead. Each I/O thread
keeps the buffers that it has just used for up to four seconds more.

# FILES

$XDG_CONFIG_HOME/nvmefuse/hostnqn, hostid; /etc/nvme/hostnqn, hostid
	The host's identity, unless options give it. The first directory that has
	either file counts, and a missing half is derived from the other. With
	neither, we make an NQN and keep it in the first. With no writable home it
	is derived from /etc/machine-id, or the host name, and the user's ID.
	In /etc/nvme only a file's first value counts, and one that is empty or all
	zeros is skipped.

config.json, discovery.conf
	In the same two directories. See *CONFIGURATION*.

# EXIT STATUS

0 on success, 1 on failure, 2 for wrong usage.

*run* gives its command's status: 128 and the number of a signal that ended it,
or 126 or 127 if it cannot be run or found. A failed flush turns 0 into 1.

# SEE ALSO

*nvmefuse-security*(7), *nvmefuse-target*(1), *nbdkit-nvmefuse-plugin*(1),
*libnvmefuse*(3), *nvme*(1), *fusermount3*(1)
