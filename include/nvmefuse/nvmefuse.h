/*
 * libnvmefuse: an NVMe over Fabrics host in user space. See libnvmefuse(3).
 *
 * A function that can fail returns 0 or a negative errno. The library never prints or exits, and
 * its threads block all signals. Callbacks run on those threads: they must not block, and may call
 * only the getters and the functions that are given a callback.
 */
#ifndef NVMEFUSE_H
#define NVMEFUSE_H

#include <stddef.h>
#include <stdint.h>

#define NVMEFUSE_VERSION_MAJOR 0
#define NVMEFUSE_VERSION_MINOR 1
#define NVMEFUSE_VERSION_PATCH 0

/* For #if: whether this header is of that release or a later one. */
#define NVMEFUSE_VERSION_AT_LEAST(major, minor) \
	(NVMEFUSE_VERSION_MAJOR * 1000 + NVMEFUSE_VERSION_MINOR >= 1000 * (major) + (minor))

#ifdef __cplusplus
extern "C" {
#endif

struct nvmefuse_host;

/* Stays valid until its host is freed. Once the namespace has gone, I/O on it fails. */
struct nvmefuse_namespace;

/* Returns NULL without memory. */
struct nvmefuse_host *nvmefuse_new(void);

/* Closes the host if need be. */
void nvmefuse_free(struct nvmefuse_host *host);

/* Why this thread's latest failed call failed, for people. */
const char *nvmefuse_error(void);

/* Before connecting. @name is a long option of nvmefuse(1); @value is NULL for a switch. */
int nvmefuse_set_option(struct nvmefuse_host *host, const char *name, const char *value);

/* Before connecting, once for each TARGET. */
int nvmefuse_add_target(struct nvmefuse_host *host, const char *target);

/*
 * In place of targets, and after the options: those of nvme-cli's configuration files, which are
 * read now. @config_json is a file to take for the usual config.json, "none", or NULL.
 */
int nvmefuse_add_configuration(struct nvmefuse_host *host, const char *config_json);

/* More may be added, so ignore those that you do not know. */
enum nvmefuse_event {
	NVMEFUSE_EVENT_ADDED = 1,
	NVMEFUSE_EVENT_CHANGED = 2, /* its size or its write protection */
	NVMEFUSE_EVENT_REMOVED = 3,
};

typedef void nvmefuse_event_fn(void *context, enum nvmefuse_event event,
			       struct nvmefuse_namespace *ns);

/* @priority is syslog's. */
typedef void nvmefuse_log_fn(void *context, int priority, const char *message);

/* Before connecting. The namespaces found at first are reported as added too. */
void nvmefuse_on_event(struct nvmefuse_host *host, nvmefuse_event_fn *callback, void *context);
void nvmefuse_on_log(struct nvmefuse_host *host, nvmefuse_log_fn *callback, void *context);

/*
 * Before connecting. A call that waits for I/O asks this every second, on its own thread. After an
 * answer other than 0 it stops waiting for a path, and fails with -EINTR.
 */
typedef int nvmefuse_give_up_fn(void *context);
void nvmefuse_on_wait(struct nvmefuse_host *host, nvmefuse_give_up_fn *callback, void *context);

/*
 * Optional, after the options and targets: reads the host's identity and the default keys, and
 * opens any trace, for a program that will fork or change its user first. It starts no thread.
 */
int nvmefuse_prepare(struct nvmefuse_host *host);

/* Succeeds if any path does. Lost paths are connected again until the host is closed. */
int nvmefuse_connect(struct nvmefuse_host *host);

/*
 * Waits for I/O, flushes and disconnects. Whatever is left after io-timeout fails. So does this
 * call, if writes may have been lost.
 */
int nvmefuse_close(struct nvmefuse_host *host);

/* Stores up to @capacity of the present namespaces, and returns how many there are. */
size_t nvmefuse_list(struct nvmefuse_host *host, struct nvmefuse_namespace **list, size_t capacity);

const char *nvmefuse_subnqn(const struct nvmefuse_namespace *ns);
uint32_t nvmefuse_nsid(const struct nvmefuse_namespace *ns);
uint64_t nvmefuse_size(const struct nvmefuse_namespace *ns);
uint32_t nvmefuse_block_size(const struct nvmefuse_namespace *ns);

#define NVMEFUSE_NAME_SIZE 1088

/*
 * Its names in a mount: number 0 is the file's, such as "nvme0n1", and the others are the links',
 * such as "by-id/uuid.UUID". -ENOENT after the last.
 */
int nvmefuse_name(const struct nvmefuse_namespace *ns, unsigned number,
		  char name[NVMEFUSE_NAME_SIZE]);

#define NVMEFUSE_TRAIT_READ_ONLY 1U
#define NVMEFUSE_TRAIT_DEALLOCATES \
	2U			     /* NVMEFUSE_DEALLOCATE gives space back, and sends no data \
				      */
#define NVMEFUSE_TRAIT_HAS_LOSSES 4U /* some have yet to be told of, or to be written again */

unsigned nvmefuse_traits(const struct nvmefuse_namespace *ns);

/* How often acknowledged writes have been lost. A flush tells only one caller of each time. */
uint64_t nvmefuse_losses(const struct nvmefuse_namespace *ns);

#define NVMEFUSE_DURABLE 1U    /* on the medium before it completes */
#define NVMEFUSE_DEALLOCATE 2U /* zeros may give their space back */

typedef void nvmefuse_done_fn(void *context, int result);

/*
 * Any offset and length inside the namespace, from any thread. With a callback these return at
 * once, and it follows unless they fail. With NULL they wait and return the result.
 */
int nvmefuse_read(struct nvmefuse_namespace *ns, void *data, size_t length, uint64_t offset,
		  nvmefuse_done_fn *done, void *context);
int nvmefuse_write(struct nvmefuse_namespace *ns, const void *data, size_t length, uint64_t offset,
		   unsigned flags, nvmefuse_done_fn *done, void *context);
int nvmefuse_zero(struct nvmefuse_namespace *ns, uint64_t length, uint64_t offset, unsigned flags,
		  nvmefuse_done_fn *done, void *context);
int nvmefuse_flush(struct nvmefuse_namespace *ns, nvmefuse_done_fn *done, void *context);

/*
 * Sends an admin command to one of the namespace's controllers, and waits. Both entries are as on
 * the wire; we set the command's CID, flags and SGL. -EREMOTEIO means that @completion holds an
 * error status.
 */
int nvmefuse_admin(struct nvmefuse_namespace *ns, const uint8_t command[64], void *data,
		   size_t length, uint8_t completion[16]);

#ifdef __cplusplus
}
#endif

#endif
