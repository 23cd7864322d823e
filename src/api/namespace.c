/* The public API's getters. */
#include <stdio.h>

#include "api/api.h"

const char *nvmefuse_subnqn(const struct nvmefuse_namespace *ns)
{
	return host_ns_facts(from_public(ns)).escaped_subnqn;
}

uint32_t nvmefuse_nsid(const struct nvmefuse_namespace *ns)
{
	return host_ns_facts(from_public(ns)).nsid;
}

uint64_t nvmefuse_size(const struct nvmefuse_namespace *ns)
{
	return host_ns_size(from_public(ns));
}

uint32_t nvmefuse_block_size(const struct nvmefuse_namespace *ns)
{
	return host_ns_facts(from_public(ns)).identity->block_size;
}

int nvmefuse_name(const struct nvmefuse_namespace *ns, unsigned number,
		  char name[NVMEFUSE_NAME_SIZE])
{
	struct ns_names names = host_ns_names(from_public(ns));

	if (number-- == 0) {
		strcpy(name, names.file.string);
		return 0;
	}
	for (size_t i = 0; i < ARRAY_SIZE(names.ids); i++) {
		if (*names.ids[i] && number-- == 0) {
			snprintf(name, NVMEFUSE_NAME_SIZE, "by-id/%s", names.ids[i]);
			return 0;
		}
	}
	if (number)
		return error_set(&api_error, -ENOENT, "%s has no more names", names.file.string);
	snprintf(name, NVMEFUSE_NAME_SIZE, "by-nqn/%s/%s", names.group.string, names.member);
	return 0;
}

unsigned nvmefuse_traits(const struct nvmefuse_namespace *ns)
{
	return (host_ns_read_only(from_public(ns)) ? NVMEFUSE_TRAIT_READ_ONLY : 0) |
	       (host_ns_deallocates(from_public(ns)) ? NVMEFUSE_TRAIT_DEALLOCATES : 0) |
	       (host_ns_has_losses(from_public(ns)) ? NVMEFUSE_TRAIT_HAS_LOSSES : 0);
}

uint64_t nvmefuse_losses(const struct nvmefuse_namespace *ns)
{
	return host_ns_losses(from_public(ns));
}
