/*
 * The one door to the world. The engine and the files' logic get their loops, clock, randomness,
 * names, blocking jobs and connections from here, so a simulator can put all of them on one thread
 * and on virtual time. TLS, Diffie-Hellman and RDMA go past it, to their libraries, and so do
 * the files of identity, keys and --trace.
 */
#pragma once

#include <pthread.h>
#include <semaphore.h>
#include <sys/uio.h>

#include "loop/endpoint.h"
#include "util/error.h"

struct loop;

enum loop_kind {
	LOOP_AUTO,
	LOOP_IO_URING,
	LOOP_EPOLL
};

struct dial {
	const struct endpoint *endpoint;
	const struct endpoint *source; /* or NULL */
	const char *interface;	       /* or empty */
	int tos;		       /* negative for the system's */
	bool resets; /* unless it has parted in good order, also if the process is killed */

	enum {
		DIAL_CONNECTING,
		DIAL_INTERFACE,
		DIAL_SOURCE
	} failed_step;
};

struct world {
	/* A loop that runs by itself. Stopping lets its posted tasks run; loop_destroy() follows.
	 */
	int (*start_loop)(enum loop_kind kind, const char *name, struct loop **loop,
			  struct error *error);
	void (*stop_loop)(struct loop *loop);
	unsigned (*cpu_count)(void);

	/* How a caller that is not itself on a loop waits for one. */
	void (*wait)(sem_t *semaphore);

	/* Runs something that may block, later and on no loop. end_job() follows, and may wait. */
	int (*start_job)(void (*run)(void *argument), void *argument, pthread_t *job);
	void (*end_job)(pthread_t job, bool waits);

	/* The clock that loop_now() reads once a round, and nanoseconds since 1970. */
	uint64_t (*now)(void);
	uint64_t (*date)(void);

	bool (*random)(void *bytes, size_t count);

	/* For a job. Returns what getaddrinfo() would. */
	int (*look_up)(const char *host, const char *service, struct endpoints *endpoints);

	/*
	 * Byte streams, whose data goes through loop_submit(). dial() returns a descriptor or a
	 * negative errno. Once that is LOOP_WRITABLE, dial_result() says whether it has connected.
	 */
	int (*dial)(struct dial *dial);
	int (*dial_result)(int fd);
	int (*stop_sending)(int fd);
	void (*hang_up)(int fd, bool has_parted);

	/* For a device that never blocks. They return a count or a negative errno. */
	ssize_t (*read)(int fd, void *buffer, size_t size);
	ssize_t (*writev)(int fd, const struct iovec *vector, int count);
};

extern const struct world real_world;
