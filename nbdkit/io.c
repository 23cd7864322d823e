/* NBD's commands. Each waits on its own thread of nbdkit's. */
#include <errno.h>
#include <stdbool.h>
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

static bool has_losses(const struct client *client)
{
	return nvmefuse_traits(client->ns) & NVMEFUSE_TRAIT_HAS_LOSSES;
}

static int answer_with_loss(void)
{
	nbdkit_error("acknowledged writes have been lost, and not yet written again");
	nbdkit_set_error(EIO);
	return -1;
}

/*
 * Once for each loss, for clients that never flush. More often would stop them making it good. But
 * some go by FUA alone, which therefore fails as a flush does.
 */
static int answer_write(struct client *client, uint32_t flags, int rc)
{
	uint64_t losses = nvmefuse_losses(client->ns);
	bool is_news = losses != client->losses_told &&
		       atomic_exchange(&client->losses_told, losses) != losses;
	bool must_hear = is_news || (flags & NBDKIT_FLAG_FUA);

	return !rc && must_hear && has_losses(client) ? answer_with_loss() : answer(rc);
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
	int rc = nvmefuse_write(client->ns, data, count, offset, our_flags(flags), NULL, NULL);

	return answer_write(client, flags, rc);
}

int io_zero(void *handle, uint32_t count, uint64_t offset, uint32_t flags)
{
	struct client *client = handle;
	int rc = nvmefuse_zero(client->ns, count, offset, our_flags(flags), NULL, NULL);

	return answer_write(client, flags, rc);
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

/* Unlike fsync(), it goes on failing: NBD's clients and filters try again, or reconnect. */
int io_flush(void *handle, uint32_t flags)
{
	struct client *client = handle;
	/* What makes a loss good while it is under way is not covered by it. */
	uint64_t before = nvmefuse_losses(client->ns);
	bool had_losses = has_losses(client);
	int rc = nvmefuse_flush(client->ns, NULL, NULL);
	uint64_t after = nvmefuse_losses(client->ns);

	(void)flags;
	client->losses_told = after;
	return !rc && (had_losses || after != before) ? answer_with_loss() : answer(rc);
}
