/* What nbdkit is told of us, and of each export. */
#include "nbdkit/plugin.h"

#include <stdlib.h>
#include <sys/param.h>

#define THREAD_MODEL NBDKIT_THREAD_MODEL_PARALLEL
#define LEAST_PREFERRED_SIZE 4096
#define LARGEST_REQUEST (32 << 20)

static struct nvmefuse_namespace *ns_of(void *handle)
{
	return ((struct client *)handle)->ns;
}

static const char *describe(void *handle)
{
	return nvmefuse_subnqn(ns_of(handle));
}

static int64_t get_size(void *handle)
{
	return (int64_t)nvmefuse_size(ns_of(handle));
}

static int get_block_size(void *handle, uint32_t *minimum, uint32_t *preferred, uint32_t *maximum)
{
	*minimum = 1;
	*preferred = MAX(nvmefuse_block_size(ns_of(handle)), LEAST_PREFERRED_SIZE);
	*maximum = LARGEST_REQUEST;
	return 0;
}

static int can_write(void *handle)
{
	return !(nvmefuse_traits(ns_of(handle)) & NVMEFUSE_TRAIT_READ_ONLY);
}

static int can_trim(void *handle)
{
	return !!(nvmefuse_traits(ns_of(handle)) & NVMEFUSE_TRAIT_DEALLOCATES);
}

static int can_fua(void *handle)
{
	(void)handle;
	return NBDKIT_FUA_NATIVE;
}

static int can_multi_conn(void *handle)
{
	(void)handle;
	return 1;
}

static struct nbdkit_plugin plugin = {
	.name = "nvmefuse",
	.longname = "NVMe over Fabrics host",
	.version = VERSION,
	.magic_config_key = "target",
	.config_help = "[target=]TARGET   nvme+tcp://HOST[:PORT][/SUBNQN[/NSID]]; may be repeated\n"
		       "OPTION[=VALUE]    a long option of nvmefuse(1), such as tls-key=@FILE",

	.load = life_load,
	.config = parameters_take,
	.config_complete = parameters_complete,
	.get_ready = life_try_connecting,
	.after_fork = life_start,
	.cleanup = life_close,
	.unload = life_unload,

	.list_exports = exports_list,
	.open = exports_open,
	.close = free,
	.export_description = describe,
	.get_size = get_size,
	.block_size = get_block_size,
	.can_write = can_write,
	.can_trim = can_trim,
	.can_fua = can_fua,
	.can_multi_conn = can_multi_conn,

	.pread = io_read,
	.pwrite = io_write,
	.zero = io_zero,
	.trim = io_trim,
	.flush = io_flush,
};

/* The macro defines it. */
struct nbdkit_plugin *plugin_init(void);

NBDKIT_REGISTER_PLUGIN(plugin)
