#include "multipath/restore.h"

#include <stdlib.h>

#include "multipath/attach.h"
#include "multipath/keep.h"
#include "multipath/path.h"
#include "multipath/unflushed.h"

#define COPY_TEXT(to, from) (memchr(from, 0, sizeof(from)) && text_copy(to, sizeof(to), from))

static struct subsystem *subsystem_at(const struct topology *topology, uint32_t number)
{
	const void *record = kept_record(topology->runtime->kept, KEPT_SUBSYSTEMS, number);

	for_each_subsystem(subsystem, topology) {
		if (subsystem->kept == record)
			return subsystem;
	}
	return NULL;
}

static int restore_subsystem(struct topology *topology, struct kept_subsystem *record,
			     struct error *error)
{
	struct kept_subsystem_facts facts;
	char nqn[NQN_MAX_LENGTH + 1];
	struct subsystem *subsystem;

	if (!kept_load(&record->facts, &facts) || !COPY_TEXT(nqn, facts.nqn) ||
	    facts.number >= kept_count(topology->runtime->kept, KEPT_SUBSYSTEMS))
		return kept_is_damaged(error, "subsystems");
	if (subsystem_create(topology, nqn, &subsystem, error))
		return error->code;
	subsystem->kept = record;
	subsystem->number = facts.number;
	subsystem->wants_all = facts.wants_all;
	subsystem->possible_losses = facts.possible_losses;
	list_remove(&subsystem->link);
	list_for_each(later, &topology->subsystems, struct subsystem, link) {
		if (later->number > facts.number) {
			list_insert_after(later->link.prev, &subsystem->link);
			return 0;
		}
	}
	list_append(&topology->subsystems, &subsystem->link);
	return 0;
}

static bool find_target(const struct kept_path_facts *facts, const struct target *given,
			size_t count, struct target *target)
{
	*target = (struct target){ .address = { .trtype = facts->trtype, .pkey = facts->pkey },
				   .cntlid = facts->asked_cntlid,
				   .needs_secure_channel = facts->needs_secure_channel,
				   .sectype = facts->sectype };
	for (size_t i = 0; i < count; i++) {
		if (given[i].options && facts->options && given[i].options->entry == facts->options)
			target->options = given[i].options;
	}
	return (target->options || !facts->options) &&
	       COPY_TEXT(target->address.host, facts->host) &&
	       COPY_TEXT(target->address.service, facts->service) &&
	       COPY_TEXT(target->address.reached, facts->reached);
}

static void restore_controller(struct path *path, const struct kept_path_facts *facts)
{
	struct path_ghosts *ghosts = &path->ghosts;
	struct ctrl *ctrl = &path->ctrl;

	ctrl->associations = facts->associations;
	ctrl->association.has_connected = facts->associations;
	ctrl->max_transfer = MIN(facts->max_transfer, MAX_TRANSFER);
	ctrl->max_zeroes = facts->max_zeroes;
	ctrl->capsule_data = facts->capsule_data;
	ctrl->atomic_blocks = facts->atomic_blocks;
	ctrl->round_trip = facts->round_trip;
	ctrl->queue_size = facts->queue_size;
	ghosts->inherited_until = facts->earlier_ghosts_until;
	ghosts->is_lost = facts->associations;
	ghosts->latest.cntlid = facts->cntlid;
	ghosts->latest.ghost_time = facts->ghost_time;
	ghosts->latest.quiesce_time = facts->quiesce_time;
	memcpy(&ghosts->latest.endpoint.storage, facts->endpoint, sizeof(facts->endpoint));
	memcpy(ghosts->latest.serial, facts->serial, sizeof(ghosts->latest.serial) - 1);
	ctrl->attempted = facts->is_given_up;
	if (facts->is_given_up)
		path->subsystem->given_up |= PATH_BIT(path->index);
}

static int restore_path(struct topology *topology, struct kept_path *record,
			const struct target *given, size_t count, struct error *error)
{
	struct kept_path_facts facts;
	struct subsystem *subsystem =
		kept_load(&record->facts, &facts) ? subsystem_at(topology, facts.subsystem) : NULL;
	struct target target;
	struct path *path;

	if (!subsystem || subsystem->path_count == MAX_PATHS ||
	    !find_target(&facts, given, count, &target))
		return kept_is_damaged(error, "paths");
	text_copy(target.subnqn, sizeof(target.subnqn), subsystem->nqn);
	path = path_create(subsystem, &target);
	if (!path)
		return error_no_memory(error);
	path->kept = record;
	restore_controller(path, &facts);
	return 0;
}

static bool is_sound(const struct kept_ns_facts *facts, const struct subsystem *subsystem)
{
	uint64_t paths = ALL_PATHS >> (MAX_PATHS - MAX(subsystem->path_count, 1));

	return facts->home < subsystem->path_count && !(facts->attached & ~paths) &&
	       facts->state <= KEPT_STALE && powerof2(facts->block_size) &&
	       facts->block_size >= MIN_BLOCK_SIZE && facts->block_size <= MAX_BLOCK_SIZE;
}

static void restore_facts(struct ns *ns, const struct kept_ns_facts *facts)
{
	const struct runtime *runtime = ns->subsystem->runtime;
	const struct options *options = &runtime->options;
	/* However impatient the user is with a lost path, this one has not failed. */
	uint64_t patience =
		MAX(MIN(options->fast_io_fail, options->ctrl_loss), options->connect_timeout);

	ns->home = ns->subsystem->paths[facts->home];
	memcpy(ns->serial, facts->serial, sizeof(ns->serial) - 1);
	ns->atomic_blocks = facts->atomic_blocks;
	ns->size = facts->size;
	ns->attached = facts->attached;
	ns->shared = facts->shared;
	ns->has_descriptors = facts->has_descriptors;
	ns->read_only = facts->read_only;
	ns->deallocates = facts->deallocates;
	ns->failures_behind = ns->kept->failures_behind;
	ns->fail_at = time_after(loop_now(runtime->loop), patience);
	if (facts->state != KEPT_ABSENT)
		ns->state = facts->state == KEPT_PRESENT ? NS_PRESENT : NS_STALE;
}

static int restore_ns(struct topology *topology, struct kept_ns *record, struct ns **restored,
		      struct error *error)
{
	struct kept_ns_facts facts;
	struct subsystem *subsystem =
		kept_load(&record->facts, &facts) ? subsystem_at(topology, facts.subsystem) : NULL;
	struct ns_identity identity = {
		.block_size = facts.block_size,
		.format = { facts.metadata_size, facts.protection_type, facts.is_protection_first,
			    facts.guard_bits, facts.storage_tag_bits },
		.zone_blocks = facts.zone_blocks,
	};
	struct ns *ns;

	/* A namespace that is replaced is kept as stale before its successor counts. */
	if (!subsystem || !is_sound(&facts, subsystem) || ns_find(subsystem, facts.nsid))
		return kept_is_damaged(error, "namespaces");
	memcpy(identity.uuid, facts.uuid, sizeof(identity.uuid));
	memcpy(identity.nguid, facts.nguid, sizeof(identity.nguid));
	memcpy(identity.eui64, facts.eui64, sizeof(identity.eui64));
	ns = ns_create(subsystem, facts.nsid, &identity, facts.state == KEPT_STALE);
	if (!ns)
		return error_no_memory(error);
	*restored = ns;
	ns_use_record(ns, record);
	restore_facts(ns, &facts);
	ns_publish(ns);
	return losses_restore(&ns->losses) ? 0 : kept_is_damaged(error, "losses");
}

static int restore_logs(struct topology *topology, struct error *error)
{
	struct kept *kept = topology->runtime->kept;

	for (uint32_t number = 1; number <= kept_count(kept, KEPT_LOG_PAGES); number++) {
		const struct kept_log_page *owner = kept_record(kept, KEPT_LOG_OWNERS, number);
		struct ns *ns = topology_restored(topology, owner->ns);

		if (owner->ns && (!ns || !write_log_adopt(&ns->log, number - 1)))
			return kept_is_damaged(error, "write logs");
	}
	for (uint32_t i = 0; i < topology->restored_count; i++) {
		struct ns *ns = topology->restored[i];

		if (!write_log_restore(&ns->log, ns->subsystem->path_count))
			return kept_is_damaged(error, "write logs");
	}
	return 0;
}

int topology_restore(struct topology *topology, const struct target *targets, size_t count,
		     struct error *error)
{
	struct kept *kept = topology->runtime->kept;
	uint32_t namespaces = kept_count(kept, KEPT_NAMESPACES);
	int rc = 0;

	topology->restored = calloc(namespaces + 1, sizeof(struct ns *));
	if (!topology->restored)
		return error_no_memory(error);
	for (uint32_t number = 1; number <= kept_count(kept, KEPT_SUBSYSTEMS) && !rc; number++)
		rc = restore_subsystem(topology, kept_record(kept, KEPT_SUBSYSTEMS, number), error);
	for (uint32_t number = 1; number <= kept_count(kept, KEPT_PATHS) && !rc; number++)
		rc = restore_path(topology, kept_record(kept, KEPT_PATHS, number), targets, count,
				  error);
	for (uint32_t i = 0; i < namespaces && !rc; i++)
		rc = restore_ns(topology, kept_record(kept, KEPT_NAMESPACES, i + 1),
				&topology->restored[i], error);
	if (rc)
		return rc;
	topology->restored_count = namespaces;
	return restore_logs(topology, error);
}

int topology_resume(struct topology *topology, struct error *error)
{
	for (uint32_t i = 0; i < topology->restored_count; i++) {
		if (topology->restored[i]->log.in_doubt)
			ns_want_read_back(topology->restored[i]);
	}
	for_each_subsystem(subsystem, topology) {
		for (unsigned i = 0; i < subsystem->path_count; i++) {
			if (!(subsystem->given_up & PATH_BIT(i)) &&
			    ctrl_revive(ctrl_at(subsystem, i), error))
				return error->code;
		}
	}
	return 0;
}

struct ns *topology_restored(const struct topology *topology, uint64_t number)
{
	return number && number <= topology->restored_count ? topology->restored[number - 1] : NULL;
}
