/* NBD's commands. Each waits on its own thread of nbdkit's. */
#include <errno.h>
#include <sys/param.h>

#include "nbdkit/plugin.h"

/* NBD knows few errors, and nbdkit turns the others into EINVAL, as if the client were at fault. */
static int answer(int rc)
{
	if (!rc)
		return 0;
	nbdkit_error("%s", nvmefuse_error());
	nbdkit_set_error(rc == -ENOSPC || rc == -EROFS || rc == -ENOMEM ? -rc : EIO);
	return -1;
}

/*
 * The library tells one caller of a loss, but each connection must hear of it. @told is what
 * *@count was when the command began, so that all that were under way together fail together.
 */
static int answer_with_losses(struct client *client, int rc, _Atomic uint64_t *count, uint64_t told)
{
	uint64_t losses = nvmefuse_losses(client->ns);

	if (losses == told || (rc && rc != -EIO))
		return answer(rc);
	*count = losses;
	client->losses_at_write = losses;
	nbdkit_error("acknowledged writes have been lost");
	nbdkit_set_error(EIO);
	return -1;
}

/* A plain write tells of a loss too, for clients that never flush. It leaves the flush its news. */
static _Atomic uint64_t *count_for(struct client *client, uint32_t flags)
{
	return flags & NBDKIT_FLAG_FUA ? &client->losses_at_flush : &client->losses_at_write;
}

static unsigned our_flags(uint32_t flags)
{
	return (flags & NBDKIT_FLAG_FUA ? NVMEFUSE_DURABLE : 0) |
	       (flags & NBDKIT_FLAG_MAY_TRIM ? NVMEFUSE_DEALLOCATE : 0);
}

int io_read(void *handle, void *data, uint32_t count, uint64_t offset, uint32_t flags)
{
	struct client *client = handle;

	(void)flags;
	return answer(nvmefuse_read(client->ns, data, count, offset, NULL, NULL));
}

int io_write(void *handle, const void *data, uint32_t count, uint64_t offset, uint32_t flags)
{
	struct client *client = handle;
	uint64_t told = *count_for(client, flags);
	int rc = nvmefuse_write(client->ns, data, count, offset, our_flags(flags), NULL, NULL);

	return answer_with_losses(client, rc, count_for(client, flags), told);
}

int io_zero(void *handle, uint32_t count, uint64_t offset, uint32_t flags)
{
	struct client *client = handle;
	uint64_t told = *count_for(client, flags);
	int rc = nvmefuse_zero(client->ns, count, offset, our_flags(flags), NULL, NULL);

	return answer_with_losses(client, rc, count_for(client, flags), told);
}

/* It is only a hint, so it takes whole blocks alone, and never becomes a write of zeros. */
int io_trim(void *handle, uint32_t count, uint64_t offset, uint32_t flags)
{
	struct client *client = handle;
	uint64_t block_size = nvmefuse_block_size(client->ns);
	uint64_t start = roundup(offset, block_size);
	uint64_t end = (offset + count) / block_size * block_size;

	if (start >= end || !(nvmefuse_traits(client->ns) & NVMEFUSE_TRAIT_DEALLOCATES))
		return 0;
	return io_zero(client, (uint32_t)(end - start), start, flags | NBDKIT_FLAG_MAY_TRIM);
}

int io_flush(void *handle, uint32_t flags)
{
	struct client *client = handle;
	uint64_t told = client->losses_at_flush;
	int rc = nvmefuse_flush(client->ns, NULL, NULL);

	(void)flags;
	return answer_with_losses(client, rc, &client->losses_at_flush, told);
}
