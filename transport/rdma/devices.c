/*
 * Whether there is a device, and letting go of one that is being removed. Where a driver cannot
 * take its contexts back (soft RoCE on Linux 6.12), the kernel deletes the device's node, sends no
 * event, and waits for every user to close it. librdmacm does that only while it can see another.
 */
#include <fcntl.h>
#include <pthread.h>
#include <sys/stat.h>
#include <unistd.h>

#include "transport/rdma/queue_pair.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static unsigned users;

/* Of the device that was used last. Not its context, which librdmacm may have freed. */
static int command_fd = -1;
static int event_fd;
static struct stat node;

void device_hold(const struct ibv_context *device)
{
	pthread_mutex_lock(&mutex);
	users++;
	command_fd = fstat(device->cmd_fd, &node) == 0 ? device->cmd_fd : -1;
	event_fd = device->async_fd;
	pthread_mutex_unlock(&mutex);
}

void device_release(void)
{
	pthread_mutex_lock(&mutex);
	users--;
	pthread_mutex_unlock(&mutex);
}

bool device_is_leaving(const struct ibv_context *device)
{
	struct stat now;

	return fstat(device->cmd_fd, &now) == 0 && now.st_nlink == 0;
}

static bool is_deleted(void)
{
	struct stat now;

	return fstat(command_fd, &now) == 0 && now.st_dev == node.st_dev &&
	       now.st_ino == node.st_ino && now.st_nlink == 0;
}

/* The descriptors' numbers stay taken, for librdmacm to close in its own time. */
static void let_go(void)
{
	int null = open("/dev/null", O_RDONLY | O_CLOEXEC);

	pthread_mutex_lock(&mutex);
	if (null >= 0 && !users && is_deleted()) {
		dup3(null, command_fd, O_CLOEXEC);
		dup3(null, event_fd, O_CLOEXEC);
	}
	pthread_mutex_unlock(&mutex);
	if (null >= 0)
		close(null);
}

int devices_check(struct error *error)
{
	int count = 0;
	struct ibv_context **devices;

	if (rdma_libraries_load(error))
		return error->code;
	devices = librdmacm.get_devices(&count);
	if (devices)
		librdmacm.free_devices(devices);
	if (count)
		return 0;
	let_go();
	return error_set(
		error, -ENODEV,
		"this machine has no RDMA device that we can open; use TCP, or see 'rdma link'");
}
