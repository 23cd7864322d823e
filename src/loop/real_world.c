/* The world as Linux has it: threads, the system's clocks, and TCP sockets. */
#include <fcntl.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/rand.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "loop/thread.h"
#include "loop/world.h"
#include "util/thread.h"

static unsigned cpu_count(void)
{
	cpu_set_t cpus;

	return sched_getaffinity(0, sizeof(cpus), &cpus) < 0 ? 1 : (unsigned)CPU_COUNT(&cpus);
}

struct job {
	void (*run)(void *argument);
	void *argument;
};

static void *job_thread(void *argument)
{
	struct job job = *(struct job *)argument;

	free(argument);
	job.run(job.argument);
	return NULL;
}

static int start_job(void (*run)(void *argument), void *argument, pthread_t *thread)
{
	struct job *job = malloc(sizeof(*job));
	int rc;

	if (!job)
		return -ENOMEM;
	*job = (struct job){ run, argument };
	rc = thread_start(thread, "nvmefuse-job", job_thread, job);
	if (rc)
		free(job);
	return rc;
}

static void end_job(pthread_t thread, bool waits)
{
	if (waits)
		pthread_join(thread, NULL);
	else
		pthread_detach(thread);
}

static uint64_t date(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec;
}

static bool random_bytes(void *bytes, size_t count)
{
	return RAND_bytes(bytes, (int)count) > 0;
}

static int look_up(const char *host, const char *service, struct endpoints *endpoints)
{
	return endpoints_look_up(host, service, 0, endpoints);
}

/* A reset discards what is still unsent, which might otherwise arrive minutes later. */
static void reset_on_close(int fd, bool resets)
{
	struct linger linger = { .l_onoff = resets };

	setsockopt(fd, SOL_SOCKET, SO_LINGER, &linger, sizeof(linger));
}

static int begin_connecting(int fd, struct dial *dial)
{
	const struct endpoint *source = dial->source;
	const struct endpoint *target = dial->endpoint;
	int family = target->storage.ss_family;
	int on = 1;

	reset_on_close(fd, dial->resets);
	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
	if (dial->tos >= 0 && family == AF_INET)
		setsockopt(fd, IPPROTO_IP, IP_TOS, &dial->tos, sizeof(dial->tos));
	if (dial->tos >= 0 && family == AF_INET6)
		setsockopt(fd, IPPROTO_IPV6, IPV6_TCLASS, &dial->tos, sizeof(dial->tos));
	dial->failed_step = DIAL_INTERFACE;
	if (*dial->interface && setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, dial->interface,
					   (socklen_t)strlen(dial->interface)) < 0)
		return -errno;
	dial->failed_step = DIAL_SOURCE;
	if (source && bind(fd, (const struct sockaddr *)&source->storage, source->length) < 0)
		return -errno;
	dial->failed_step = DIAL_CONNECTING;
	if (connect(fd, (const struct sockaddr *)&target->storage, target->length) < 0 &&
	    errno != EINPROGRESS)
		return -errno;
	return 0;
}

static int dial_socket(struct dial *dial)
{
	int fd = socket(dial->endpoint->storage.ss_family,
			SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	int rc = fd < 0 ? -errno : begin_connecting(fd, dial);

	if (rc && fd >= 0)
		close(fd);
	return rc ? rc : fd;
}

static int dial_result(int fd)
{
	int failure = 0;
	socklen_t size = sizeof(failure);

	getsockopt(fd, SOL_SOCKET, SO_ERROR, &failure, &size);
	/* Older kernels' io_uring gives EAGAIN for a non-blocking socket, and does not wait. */
	fcntl(fd, F_SETFL, 0);
	return -failure;
}

static int stop_sending(int fd)
{
	return shutdown(fd, SHUT_WR) < 0 ? -errno : 0;
}

static void hang_up(int fd, bool has_parted)
{
	int unacknowledged = 0;

	/* The FIN counts as one byte. */
	if (has_parted && ioctl(fd, SIOCOUTQ, &unacknowledged) == 0 && unacknowledged <= 1)
		reset_on_close(fd, false);
	close(fd);
}

static ssize_t read_device(int fd, void *buffer, size_t size)
{
	ssize_t count = read(fd, buffer, size);

	return count < 0 ? -errno : count;
}

static ssize_t write_device(int fd, const struct iovec *vector, int count)
{
	ssize_t written = writev(fd, vector, count);

	return written < 0 ? -errno : written;
}

const struct world real_world = {
	.start_loop = loop_spawn,
	.stop_loop = loop_join,
	.cpu_count = cpu_count,
	.wait = semaphore_wait,
	.start_job = start_job,
	.end_job = end_job,
	.now = clock_now,
	.date = date,
	.random = random_bytes,
	.look_up = look_up,
	.dial = dial_socket,
	.dial_result = dial_result,
	.stop_sending = stop_sending,
	.hang_up = hang_up,
	.read = read_device,
	.writev = write_device,
};
