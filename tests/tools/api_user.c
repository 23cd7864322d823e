/* Uses all of the public API, and nothing else, on a sample target of 8M and 4M: api-user TARGET */
#include <err.h>
#include <errno.h>
#include <nvmefuse/nvmefuse.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <string.h>

#define CHECK(condition) \
	if (!(condition)) \
	errx(1, "line %d: %s", __LINE__, nvmefuse_error())

enum {
	PIECES = 500,
	PIECE = 1001
};

static atomic_int added;
static atomic_int failures;
static sem_t completions;

static void on_event(void *context, enum nvmefuse_event event, struct nvmefuse_namespace *ns)
{
	(void)context;
	added += event == NVMEFUSE_EVENT_ADDED && nvmefuse_size(ns);
}

static void on_done(void *context, int result)
{
	failures += result != 0;
	sem_post(context);
}

static void check_io(struct nvmefuse_namespace *ns)
{
	static char sent[PIECES * PIECE];
	static char seen[sizeof(sent)];

	sem_init(&completions, 0, 0);
	for (size_t at = 0; at < sizeof(sent); at += PIECE) {
		memset(sent + at, (int)(at % 251), PIECE);
		CHECK(nvmefuse_write(ns, sent + at, PIECE, at, 0, on_done, &completions) == 0);
	}
	for (int i = 0; i < PIECES; i++)
		sem_wait(&completions);
	memset(sent + 7, 0, 10000);
	CHECK(nvmefuse_zero(ns, 10000, 7, NVMEFUSE_DEALLOCATE | NVMEFUSE_DURABLE, NULL, NULL) == 0);
	CHECK(nvmefuse_flush(ns, NULL, NULL) == 0);
	CHECK(nvmefuse_read(ns, seen, sizeof(seen), 0, NULL, NULL) == 0);
	CHECK(!failures && memcmp(sent, seen, sizeof(sent)) == 0);
	CHECK(nvmefuse_write(ns, sent, 2, nvmefuse_size(ns) - 1, 0, NULL, NULL) == -ENOSPC);
	CHECK(nvmefuse_read(ns, seen, 2, UINT64_MAX, NULL, NULL) == -EINVAL);
	CHECK(nvmefuse_write(ns, sent, 2, 0, 4, NULL, NULL) == -EINVAL);
}

static void check_admin(struct nvmefuse_namespace *ns)
{
	uint8_t identify[64] = { [0] = 0x06, [40] = 0x01 };
	uint8_t completion[16];
	char data[4096];

	CHECK(nvmefuse_admin(ns, identify, data, sizeof(data), completion) == 0);
	CHECK(memcmp(data + 24, "nvmefuse-target", 15) == 0);
	identify[40] = 0x7f;
	CHECK(nvmefuse_admin(ns, identify, data, sizeof(data), completion) == -EREMOTEIO);
	CHECK(completion[14] == 0x02 << 1);
}

static void check_getters(const struct nvmefuse_namespace *ns)
{
	char name[NVMEFUSE_NAME_SIZE];
	unsigned count = 1;

	CHECK(nvmefuse_nsid(ns) == 1 && nvmefuse_size(ns) == 8 << 20);
	CHECK(nvmefuse_block_size(ns) == 4096 && strstr(nvmefuse_subnqn(ns), ":sample"));
	CHECK(nvmefuse_name(ns, 0, name) == 0 && strcmp(name, "nvme0n1") == 0);
	while (nvmefuse_name(ns, count, name) == 0)
		count++;
	CHECK(count > 2 && strcmp(name, "by-nqn/nqn.2026-01.org.example:sample/1") == 0);
	CHECK(!(nvmefuse_traits(ns) & NVMEFUSE_TRAIT_READ_ONLY) && nvmefuse_losses(ns) == 0);
}

static int never_give_up(void *context)
{
	(void)context;
	return 0;
}

int main(int argc, char **argv)
{
	struct nvmefuse_host *host = nvmefuse_new();
	struct nvmefuse_namespace *first;

	CHECK(argc == 2 && host);
	CHECK(nvmefuse_set_option(host, "queue-size", "0") == -EINVAL);
	CHECK(strstr(nvmefuse_error(), "from 2 to 1024"));
	CHECK(nvmefuse_set_option(host, "data-digest", NULL) == 0);
	CHECK(nvmefuse_add_configuration(host, "/nonexistent") == -ENOENT);
	CHECK(nvmefuse_add_target(host, argv[1]) == 0);
	nvmefuse_on_event(host, on_event, NULL);
	nvmefuse_on_wait(host, never_give_up, NULL);
	CHECK(nvmefuse_add_configuration(host, NULL) == -EINVAL);
	CHECK(nvmefuse_prepare(host) == 0);
	CHECK(nvmefuse_connect(host) == 0);
	CHECK(added == 2 && nvmefuse_list(host, &first, 1) == 2);
	check_getters(first);
	check_io(first);
	check_admin(first);
	CHECK(nvmefuse_close(host) == 0);
	CHECK(nvmefuse_flush(first, NULL, NULL) == -ESHUTDOWN);
	nvmefuse_free(host);
	return 0;
}
