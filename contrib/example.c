/*
 * Shows how each namespace of a target begins.
 *
 *   cc example.c $(pkg-config --cflags --libs libnvmefuse) && ./a.out TARGET
 */
#include <err.h>
#include <inttypes.h>
#include <nvmefuse/nvmefuse.h>
#include <stdio.h>

enum {
	MAX_NAMESPACES = 64
};

static void show(struct nvmefuse_namespace *ns)
{
	uint8_t start[8];

	if (nvmefuse_read(ns, start, sizeof(start), 0, NULL, NULL))
		errx(1, "%s", nvmefuse_error());
	printf("namespace %" PRIu32 ", %" PRIu64 " bytes:", nvmefuse_nsid(ns), nvmefuse_size(ns));
	for (size_t i = 0; i < sizeof(start); i++)
		printf(" %02x", start[i]);
	putchar('\n');
}

int main(int argc, char **argv)
{
	struct nvmefuse_namespace *namespaces[MAX_NAMESPACES];
	struct nvmefuse_host *host;
	size_t count;

	if (argc != 2)
		errx(2, "give one TARGET");
	host = nvmefuse_new();
	if (!host)
		errx(1, "out of memory");
	if (nvmefuse_add_target(host, argv[1]) || nvmefuse_connect(host))
		errx(1, "%s", nvmefuse_error());
	count = nvmefuse_list(host, namespaces, MAX_NAMESPACES);
	for (size_t i = 0; i < count && i < MAX_NAMESPACES; i++)
		show(namespaces[i]);
	nvmefuse_free(host);
	return 0;
}
