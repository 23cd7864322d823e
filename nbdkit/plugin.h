/* The nbdkit plugin, which uses only the public library. See nbdkit-nvmefuse-plugin(1). */
#pragma once

#define NBDKIT_API_VERSION 2
#include <nbdkit-plugin.h>
#include <nvmefuse/nvmefuse.h>
#include <stdatomic.h>

/* One host serves every client, so that a flush on one connection covers the writes of all. */
extern struct nvmefuse_host *plugin_host;

/* A client's connection. */
struct client {
	struct nvmefuse_namespace *ns;
	_Atomic uint64_t losses_told; /* how many of the namespace's it has heard of */
};

/* parameters.c */
int parameters_take(const char *key, const char *value);
int parameters_complete(void);

/* life.c. The first logs a failure of the library, and returns -1 for it. */
int report(int rc);
void life_load(void);
int life_try_connecting(void);
int life_start(void);
int life_connect(void);
void life_close(void);
void life_unload(void);

/* exports.c */
void exports_choose_default(void);
int exports_list(int read_only, int is_tls, struct nbdkit_exports *exports);
void *exports_open(int read_only);

/* io.c */
int io_read(void *handle, void *data, uint32_t count, uint64_t offset, uint32_t flags);
int io_write(void *handle, const void *data, uint32_t count, uint64_t offset, uint32_t flags);
int io_zero(void *handle, uint32_t count, uint64_t offset, uint32_t flags);
int io_trim(void *handle, uint32_t count, uint64_t offset, uint32_t flags);
int io_flush(void *handle, uint32_t flags);
