nvmefuse-security(7)

# NAME

nvmefuse-security - TLS, authentication, and what they protect

# EXAMPLES

Encrypt with a key that the target has too:

```
$ nvmefuse mount --tls-key @tls.key \\
      nvme+tcp://192.0.2.10/nqn.2026-01.org.example:disks ~/nvme
```

Prove who we are, and make the controller prove who it is:

```
$ nvmefuse mount -S @host.key -C @controller.key 192.0.2.10 ~/nvme
```

Encrypt one subsystem, where the discovery service has no key:

```
$ nvmefuse mount --tls-key nqn.2026-01.org.example:disks=@tls.key \\
      --plaintext-discovery 192.0.2.10 ~/nvme
```

Give two subsystems their own secrets:

```
$ nvmefuse mount -S nqn.2026-01.org.example:a=@a.key \\
      -S nqn.2026-01.org.example:b=@b.key 192.0.2.10 ~/nvme
```

# WHAT IS PROTECTED

Nothing, by default
	Anyone on the path can read and change data, and anyone can claim any NQN.
	Digests catch accidents, not attacks.

DH-HMAC-CHAP (*-S*)
	The target learns that we have the host's secret. With *-C* we learn that
	it has the controller's. What follows is neither encrypted nor protected
	from change.

TLS (*--tls-key*)
	Each side learns that the other has the key, and all traffic is encrypted
	and protected from change. The two NQNs are sent in the clear, as the key's
	identity. Unless the target chooses PSK-only, recorded traffic stays secret
	even if the key leaks later. *--tls-require-dhe* insists on that.

Concatenation (*--concat*)
	A first connection authenticates in the clear and makes a key, and all else
	uses TLS with that. Without *-C* we do not learn who the target is, and
	Linux's target makes no key with it. Prefer *--tls-key* there.

RDMA
	It has DH-HMAC-CHAP and no encryption. Where the device has memory windows,
	a target can reach only one command's data, while that command runs. With
	*--rdma-keys=pool*, or without windows, it can reach the data of its own
	queue at any time. Linux's soft RoCE does not hold a key to its window's
	bounds, and crashes the machine if one is invalidated twice. So there, use
	*--rdma-keys=pool* with a target that you do not trust.

# POLICY

With *--tls* or any other option of TLS, every connection uses it: discovery,
whatever the log's entries say, and each reconnection. Discovery therefore needs
a key for the discovery NQN on the target; without one, name the subsystem. A
server that shows a certificate is refused, and so is an RDMA path. Without a
key, an entry that requires TLS is not dialled.

*--plaintext-discovery* makes one exception: discovery services are asked
without TLS, unless the referral to one requires it. Their logs can then be read
and forged, which can hide a subsystem but not replace it: every subsystem still
needs its key. It is never a fallback, and does not itself turn TLS on. A line
of discovery.conf with an *--nqn* that has a key keeps TLS.

openssl.cnf changes none of this, nor the version, suites and groups that we
offer. It can only withhold an algorithm, by its choice of providers.

With *-C* or *--concat*, an I/O controller that does not authenticate is
refused. With *-S* alone it draws a warning. A discovery controller need not
authenticate, so its log may be forged; the controllers that it lists still
must.

A queue authenticates whenever its controller asks: at each connection, and
later. An admin queue that is asked later reconnects.

Newer Linux targets do not authenticate inside TLS, whose key already proves
both sides. Leave *-C* out there.

When a target hangs up on every way to use the key, we send it half an empty TLS
record, only to tell you whether it speaks TLS at all.

# KEYS

A _SECRET_ is a key in nvme-cli's format, or @_FILE_. With _SUBNQN_= in front it
is for that subsystem only; the option may be repeated.

A file holds one key. For TLS it may instead hold the lines that
*nvme tls-key --export* writes. With *--tls* and no key, that file is
$XDG_CONFIG_HOME/nvmefuse/tls-keys or else /etc/nvme/tls-keys. The kernel's
keyring is not used.

Prefer @_FILE_. A value is wiped from the command line as soon as it is read,
but is in your shell's history, and in *ps* until then. We warn if others can
read a key file. Secrets are in no log or report, are wiped when no longer
needed, and a process that has any dumps no core. A program that uses
*libnvmefuse*(3) must see to core dumps itself.

Tools disagree about how a TLS key becomes an identity and a session key. So we
try identity version 1 and then 0, each as RFC 8446 derives it and then as
nvme-cli did up to 2.15, and remember for each path what worked. A key that
comes with *--tls-key-identity* is first tried as already derived, as nvme-cli
takes it.

# LIMITS

We never ask to renew a TLS session's keys, since Linux's target cannot.
Each reconnection makes new ones.

(EC)DHE is always offered, in at least one group: OpenSSL cannot offer PSK-only
alone.

With TLS 1.2 the key is the retained one, and its identity lacks the final
zero byte of TP 8000, which OpenSSL cannot send.

Concatenation computes its responses as Linux 7.1 and later do.

# A LINUX TARGET

These run as root on the target. HOST is our NQN, which *nvmefuse list -v*
shows, and SUBSYSTEM is the subsystem's.

## DH-HMAC-CHAP

Make two secrets with *nvmefuse gen-dhchap-key*, and keep them in host.key and
controller.key.

```
cd /sys/kernel/config/nvmet
mkdir hosts/$HOST
cat ~/host.key > hosts/$HOST/dhchap_key
cat ~/controller.key > hosts/$HOST/dhchap_ctrl_key
printf ffdhe2048 > hosts/$HOST/dhchap_dhgroup
echo 0 > subsystems/$SUBSYSTEM/attr_allow_any_host
ln -s $PWD/hosts/$HOST subsystems/$SUBSYSTEM/allowed_hosts/
```

## TLS

Make a key with *nvmefuse gen-tls-key*, and keep it in tls.key. The target needs
tlshd, from ktls-utils, running with "keyrings=.nvme" in the [authenticate]
section of its configuration. Set the port up before any subsystem is linked to
it.

```
for nqn in $SUBSYSTEM nqn.2014-08.org.nvmexpress.discovery; do
	nvme check-tls-key --insert --identity 1 --hostnqn $HOST \\
		--subsysnqn $nqn --keydata "$(cat ~/tls.key)"
done
echo tls1.3 > /sys/kernel/config/nvmet/ports/1/addr_tsas
```

For *--plaintext-discovery*, leave the discovery NQN out and write "not
required" to the port's addr_treq. That port then serves its subsystems without
TLS too, to any host that they allow.

## Concatenation

Set DH-HMAC-CHAP up with a group that is not null, run tlshd, and mount with
*--concat*.

```
echo tls1.3 > /sys/kernel/config/nvmet/ports/1/addr_tsas
echo not required > /sys/kernel/config/nvmet/ports/1/addr_treq
```

# SEE ALSO

*nvmefuse*(1)
