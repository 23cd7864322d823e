# shellcheck shell=bash
# Sourced in the guest before its command: modules, devices and addresses.
export PATH=/run/bin:/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/run HOME=/run
ln -s /proc/self/fd /dev/fd
mkdir /run/bin
cat >/run/bin/modprobe <<END
#!/bin/sh
exec /sbin/modprobe -d "$KERNEL" "\$@"
END
chmod +x /run/bin/modprobe
echo /run/bin/modprobe >/proc/sys/kernel/modprobe
modprobe -a virtio_net configfs fuse loop
mount -t configfs configfs /sys/kernel/config
ip link set lo up
ip addr add 192.0.2.15/24 dev eth0
ip addr add 2001:db8::15/64 dev eth0 nodad
ip addr add fe80::15/64 dev eth0 nodad
ip link set eth0 up

: >/run/log

# Not a pipe, which anything that the command leaves running would hold open.
show_until_done() {
	tail -n +1 -f --pid="$1" /run/log &
	wait "$1"
	echo $? >/run/out/status
	wait
	sync
	exec busybox poweroff -f
}
