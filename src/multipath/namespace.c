#include "multipath/namespace.h"

#include <stdio.h>

#include "multipath/decide.h"
#include "nvme/protection.h"

size_t ns_position(const struct subsystem *subsystem, uint32_t nsid)
{
	size_t low = 0;
	size_t high = subsystem->namespace_count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (subsystem->namespaces[middle]->nsid < nsid)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

struct ns *ns_find(const struct subsystem *subsystem, uint32_t nsid)
{
	size_t at = ns_position(subsystem, nsid);

	if (at == subsystem->namespace_count || subsystem->namespaces[at]->nsid != nsid)
		return NULL;
	return subsystem->namespaces[at];
}

struct text ns_name(const struct ns *ns)
{
	struct text text;

	sprintf(text.string, "nvme%un%u", ns->subsystem->number, ns->nsid);
	return text;
}

int ns_announce(struct ns *ns, enum ns_event event)
{
	const struct topology *topology = ns->subsystem->topology;
	int rc = 0;

	if (topology->watcher && !ns->unusable)
		rc = topology->watcher(topology->watcher_context, ns, event);
	ns->is_unannounced = rc;
	return rc;
}

/* The least that any path allows, so that a command fits whichever it ends up on. */
static void publish_limits(struct ns *ns)
{
	uint64_t block_size = ns->identity.block_size;
	uint64_t transfer = MAX_TRANSFER;
	uint64_t zeroes = MIN(RW_MAX_BLOCKS * block_size, 1024 * MIB);

	for_each_path(index, ns->attached) {
		transfer = MIN(transfer, ctrl_at(ns->subsystem, index)->max_transfer);
		zeroes = MIN(zeroes, ctrl_at(ns->subsystem, index)->max_zeroes);
	}
	ns->max_transfer = (uint32_t)MAX(data_within(&ns->identity, transfer), block_size);
	ns->max_zeroes = (uint32_t)data_within(&ns->identity, zeroes);
}

static void publish_capsule_plan(struct ns *ns)
{
	struct write_limits limits = { ns->max_transfer, ns->atomic_blocks, NEVER, MAX_QUEUE_SIZE };
	struct capsule_plan plan;

	for_each_path(index, ns->attached) {
		const struct ctrl *ctrl = ctrl_at(ns->subsystem, index);

		limits.capsule_data =
			MIN(limits.capsule_data, data_within(&ns->identity, ctrl->capsule_data));
		limits.atomic_unit = MAX(limits.atomic_unit, ctrl->atomic_blocks);
		limits.round_trip = MIN(limits.round_trip, ctrl->round_trip);
		limits.queue_depth = MIN(limits.queue_depth, ctrl->queue_size - 1);
	}
	limits.atomic_unit = MAX(limits.atomic_unit, 1) * ns->identity.block_size;
	ns->atomic_size = limits.atomic_unit;
	plan = capsule_plan(&limits);
	ns->capsule_size = plan.size;
	ns->max_capsules = plan.count;
}

void ns_publish(struct ns *ns)
{
	const struct subsystem *subsystem = ns->subsystem;
	const struct options *options = &subsystem->runtime->options;
	uint64_t optimized = 0;
	uint64_t usable = 0;

	if (ns->unusable)
		return;
	publish_limits(ns);
	publish_capsule_plan(ns);
	for_each_path(index, ns->attached & subsystem->live & ~ns->unidentified) {
		if (ctrl_at(subsystem, index)->max_transfer < extended_block_size(&ns->identity))
			continue;
		if (ns->ana[index] == ANA_OPTIMIZED)
			optimized |= PATH_BIT(index);
		if (ns->ana[index] == ANA_OPTIMIZED || ns->ana[index] == ANA_NON_OPTIMIZED)
			usable |= PATH_BIT(index);
	}
	ns->reconnecting = ns->attached & ~subsystem->live & ~subsystem->given_up;
	ns->optimized = optimized;
	ns->usable = usable;
	if (usable)
		ns->fail_at = NEVER;
	else if (!(ns->attached & ~subsystem->given_up))
		ns->fail_at = 0;
	else if (ns->fail_at == NEVER)
		ns->fail_at = time_after(loop_now(subsystem->runtime->loop),
					 MIN(options->fast_io_fail, options->ctrl_loss));
}
