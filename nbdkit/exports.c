/* Each namespace is an export, under any of the names that it has in a mount. */
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "nbdkit/plugin.h"

struct namespaces {
	struct nvmefuse_namespace **list;
	size_t count;
};

/* What the empty name means. It never changes, or a client that reconnects could get another. */
static struct nvmefuse_namespace *_Atomic default_ns;

static bool list_present(struct namespaces *present)
{
	size_t capacity = 0;

	present->list = NULL;
	if (life_connect())
		return false;
	while ((present->count = nvmefuse_list(plugin_host, present->list, capacity)) > capacity) {
		free(present->list);
		capacity = present->count;
		present->list = calloc(capacity, sizeof(struct nvmefuse_namespace *));
		if (!present->list) {
			nbdkit_error("out of memory");
			return false;
		}
	}
	return true;
}

void exports_choose_default(void)
{
	struct nvmefuse_namespace *none = NULL;
	struct nvmefuse_namespace *only;

	if (!default_ns && nvmefuse_list(plugin_host, &only, 1) == 1)
		atomic_compare_exchange_strong(&default_ns, &none, only);
}

int exports_list(int read_only, int is_tls, struct nbdkit_exports *exports)
{
	struct namespaces present;
	int rc = list_present(&present) ? 0 : -1;

	(void)read_only;
	(void)is_tls;
	for (size_t i = 0; !rc && i < present.count; i++) {
		char name[NVMEFUSE_NAME_SIZE];

		nvmefuse_name(present.list[i], 0, name);
		rc = nbdkit_add_export(exports, name, nvmefuse_subnqn(present.list[i]));
	}
	free(present.list);
	return rc;
}

static bool is_called(const struct nvmefuse_namespace *ns, const char *wanted)
{
	char name[NVMEFUSE_NAME_SIZE];

	if (!*wanted)
		return ns == default_ns;
	for (unsigned number = 0; nvmefuse_name(ns, number, name) == 0; number++) {
		if (strcmp(name, wanted) == 0)
			return true;
	}
	return false;
}

/* The name is the client's own text, so it is not shown. */
static void explain(const char *wanted, size_t matches, size_t count)
{
	if (matches)
		nbdkit_error("%zu namespaces have that identifier; use a name in by-nqn", matches);
	else if (*wanted)
		nbdkit_error(
			"there is no such export; 'nbdinfo --list' shows those that there are");
	else if (default_ns)
		nbdkit_error("the namespace that was the default export has gone");
	else
		nbdkit_error("there are %zu namespaces; name one in the TARGET, or as the export",
			     count);
}

static struct nvmefuse_namespace *find(const char *wanted)
{
	struct nvmefuse_namespace *found = NULL;
	struct namespaces present;
	size_t matches = 0;

	if (!list_present(&present))
		return NULL;
	for (size_t i = 0; i < present.count; i++) {
		if (is_called(present.list[i], wanted)) {
			found = present.list[i];
			matches++;
		}
	}
	free(present.list);
	if (matches == 1)
		return found;
	explain(wanted, matches, present.count);
	return NULL;
}

void *exports_open(int read_only)
{
	const char *wanted = nbdkit_export_name();
	struct nvmefuse_namespace *ns = wanted ? find(wanted) : NULL;
	struct client *client;

	(void)read_only;
	if (!ns)
		return NULL;
	client = malloc(sizeof(*client));
	if (!client) {
		nbdkit_error("out of memory");
		return NULL;
	}
	*client = (struct client){ ns, nvmefuse_losses(ns) };
	return client;
}
