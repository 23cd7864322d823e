/* A loop's operations, on the streams of the virtual network and on virtual devices. */
#pragma once

#include "loop/backend.h"

struct backend *virtual_backend_create(void);

/* Whether a step would complete an operation. */
bool virtual_backend_is_ready(struct backend *backend);

/* Before and after a step. A round's writes to devices take place at its end. */
void virtual_backend_set_clock(struct backend *backend, uint64_t now);
void virtual_backend_end_round(struct backend *backend);

/* Something that never blocks, such as /dev/fuse. */
struct virtual_device {
	bool is_readable;
	ssize_t (*read)(struct virtual_device *device, void *buffer, size_t size);
	ssize_t (*write)(struct virtual_device *device, const struct iovec *vector, int count);
};

int virtual_device_open(struct virtual_device *device);
void virtual_device_close(int fd);

/* As in struct world. */
ssize_t virtual_device_read(int fd, void *buffer, size_t size);
ssize_t virtual_device_write(int fd, const struct iovec *vector, int count);
