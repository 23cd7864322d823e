#include "multipath/subsystem.h"

#include <stdlib.h>

struct subsystem *subsystem_find(const struct topology *topology, const char *nqn)
{
	for_each_subsystem(subsystem, topology) {
		if (strcmp(subsystem->nqn, nqn) == 0)
			return subsystem;
	}
	return NULL;
}

int subsystem_create(struct topology *topology, const char *nqn, struct subsystem **created,
		     struct error *error)
{
	struct list *before = topology->subsystems.prev;
	struct subsystem *subsystem;

	if (topology->subsystem_count == MAX_SUBSYSTEMS)
		return error_set(error, -E2BIG,
				 "there are more than the limit of %d subsystems; name the ones "
				 "that you need",
				 MAX_SUBSYSTEMS);
	subsystem = calloc(1, sizeof(*subsystem));
	if (!subsystem)
		return error_no_memory(error);
	subsystem->topology = topology;
	subsystem->runtime = topology->runtime;
	subsystem->number = topology->subsystem_count++;
	subsystem->name = text_escape(nqn);
	text_copy(subsystem->nqn, sizeof(subsystem->nqn), nqn);
	while (!topology->runtime->connected && before != &topology->subsystems &&
	       strcmp(container_of(before, struct subsystem, link)->nqn, nqn) > 0)
		before = before->prev;
	list_insert_after(before, &subsystem->link);
	*created = subsystem;
	return 0;
}

bool subsystem_wants(const struct subsystem *subsystem, uint32_t nsid)
{
	for (size_t i = 0; i < subsystem->wanted_count; i++) {
		if (subsystem->wanted[i] == nsid)
			return true;
	}
	return subsystem->wants_all;
}

int subsystem_want(struct subsystem *subsystem, uint32_t nsid, struct error *error)
{
	if (nsid ? subsystem_wants(subsystem, nsid) : subsystem->wants_all)
		return 0;
	if (nsid) {
		uint32_t *wanted = reallocarray(subsystem->wanted, subsystem->wanted_count + 1,
						sizeof(*wanted));

		if (!wanted)
			return error_no_memory(error);
		wanted[subsystem->wanted_count++] = nsid;
		subsystem->wanted = wanted;
	} else {
		subsystem->wants_all = true;
	}
	for (unsigned i = 0; i < subsystem->path_count; i++)
		ctrl_suspect(ctrl_at(subsystem, i), NOTICE_NAMESPACES);
	return 0;
}

void subsystem_suspect(const struct subsystem *subsystem, uint64_t paths)
{
	for_each_path(index, paths)
		ctrl_suspect(ctrl_at(subsystem, index), NOTICE_NAMESPACES);
}
