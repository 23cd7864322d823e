#include "multipath/keep.h"

/* A record that is new is committed once it has been saved. */
static void commit_if_new(struct kept *kept, enum kept_table table, const void *record)
{
	if (kept_number(kept, table, record) > kept_count(kept, table))
		kept_commit(kept, table, 1);
}

static uint32_t number_of(const struct subsystem *subsystem)
{
	return kept_number(subsystem->runtime->kept, KEPT_SUBSYSTEMS, subsystem->kept);
}

void subsystem_keep(struct subsystem *subsystem)
{
	struct kept *kept = subsystem->runtime->kept;
	struct kept_subsystem_facts facts = { .number = subsystem->number,
					      .wants_all = subsystem->wants_all,
					      .possible_losses = subsystem->possible_losses };

	if (!subsystem->kept)
		subsystem->kept = kept_prepare(kept, KEPT_SUBSYSTEMS, 1);
	if (!subsystem->kept)
		return;
	text_copy(facts.nqn, sizeof(facts.nqn), subsystem->nqn);
	kept_save(&subsystem->kept->facts, &facts);
	commit_if_new(kept, KEPT_SUBSYSTEMS, subsystem->kept);
}

static void describe_target(const struct target *target, struct kept_path_facts *facts)
{
	facts->options = target->options ? target->options->entry : 0;
	text_copy(facts->host, sizeof(facts->host), target->address.host);
	text_copy(facts->service, sizeof(facts->service), target->address.service);
	text_copy(facts->reached, sizeof(facts->reached), target->address.reached);
	facts->pkey = target->address.pkey;
	facts->trtype = (uint8_t)target->address.trtype;
	facts->asked_cntlid = target->cntlid;
	facts->needs_secure_channel = target->needs_secure_channel;
	facts->sectype = target->sectype;
}

void path_keep(struct path *path)
{
	struct kept *kept = path->ctrl.runtime->kept;
	const struct path_ghosts *ghosts = &path->ghosts;
	const struct ctrl *ctrl = &path->ctrl;
	struct kept_path_facts facts = {
		.is_given_up = (path->subsystem->given_up & PATH_BIT(path->index)) != 0,
		.associations = ctrl->associations,
		.max_zeroes = ctrl->max_zeroes,
		.round_trip = ctrl->round_trip,
		.ghost_time = ghosts->latest.ghost_time,
		.quiesce_time = ghosts->latest.quiesce_time,
		.earlier_ghosts_until = ghosts->inherited_until,
		.max_transfer = ctrl->max_transfer,
		.capsule_data = ctrl->capsule_data,
		.atomic_blocks = ctrl->atomic_blocks,
		.queue_size = ctrl->queue_size,
		.cntlid = ghosts->latest.cntlid,
	};

	if (!path->kept)
		path->kept = kept_prepare(kept, KEPT_PATHS, 1);
	if (!path->kept)
		return;
	facts.subsystem = number_of(path->subsystem);
	describe_target(&ctrl->association.target, &facts);
	memcpy(facts.endpoint, &ghosts->latest.endpoint.storage, sizeof(facts.endpoint));
	text_copy(facts.serial, sizeof(facts.serial), ghosts->latest.serial);
	kept_save(&path->kept->facts, &facts);
	commit_if_new(kept, KEPT_PATHS, path->kept);
}

void ns_use_record(struct ns *ns, struct kept_ns *record)
{
	struct kept *kept = ns->subsystem->runtime->kept;

	if (!record)
		return;
	ns->kept = record;
	ns->kept_number = kept_number(kept, KEPT_NAMESPACES, record);
	ns->log.kept = (struct log_keeping){ kept, &record->log, ns->kept_number };
	ns->losses.kept = &record->losses;
}

void ns_keep(struct ns *ns)
{
	static const uint8_t states[] = {
		[NS_PRESENT] = KEPT_PRESENT, [NS_ABSENT] = KEPT_ABSENT, [NS_STALE] = KEPT_STALE
	};
	struct kept_ns_facts facts;

	if (!ns->kept)
		return;
	facts = (struct kept_ns_facts){
		.subsystem = number_of(ns->subsystem),
		.nsid = ns->nsid,
		.block_size = ns->identity.block_size,
		.atomic_blocks = ns->atomic_blocks,
		.size = ns->size,
		.zone_blocks = ns->identity.zone_blocks,
		.metadata_size = ns->identity.format.metadata_size,
		.protection_type = ns->identity.format.protection_type,
		.is_protection_first = ns->identity.format.is_protection_first,
		.guard_bits = (uint16_t)ns->identity.format.guard_bits,
		.storage_tag_bits = (uint16_t)ns->identity.format.storage_tag_bits,
		.attached = ns->attached,
		.home = (uint8_t)ns->home->index,
		.state = states[ns->state],
		.shared = ns->shared,
		.has_descriptors = ns->has_descriptors,
		.read_only = ns->read_only,
		.deallocates = ns->deallocates,
	};
	memcpy(facts.uuid, ns->identity.uuid, sizeof(facts.uuid));
	memcpy(facts.nguid, ns->identity.nguid, sizeof(facts.nguid));
	memcpy(facts.eui64, ns->identity.eui64, sizeof(facts.eui64));
	text_copy(facts.serial, sizeof(facts.serial), ns->serial);
	kept_save(&ns->kept->facts, &facts);
	commit_if_new(ns->subsystem->runtime->kept, KEPT_NAMESPACES, ns->kept);
}
