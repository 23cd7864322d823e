#include "host/namespace.h"

#include <stdio.h>
#include <stdlib.h>

#include "host/ctrl.h"

/* The index of the first namespace whose NSID is not below @nsid. */
static size_t position_of(const struct subsystem *subsystem, uint32_t nsid)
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
	size_t at = position_of(subsystem, nsid);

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

void ns_announce(struct ns *ns, enum ns_event event)
{
	struct host *host = ns->subsystem->host;

	if (host->watcher && !ns->unusable)
		host->watcher(host->watcher_context, ns, event);
}

static void log_change(const struct ns *ns, int priority, const char *change)
{
	struct host *host = ns->subsystem->host;

	if (host->settled)
		host_log(host, priority, "%s (%s) %s", ns_name(ns).string,
			 ns->subsystem->name.string, change);
}

static bool has_identifiers(const struct ns *ns)
{
	return !bytes_are_zero(&ns->identity, offsetof(struct ns_identity, block_size));
}

/*
 * Each controller may have a disk of its own under one NSID. So a private namespace is found on
 * another path only where there is one controller, or by its identifiers once the first is no more.
 */
static bool can_be_on(const struct ns *ns, const struct ctrl *ctrl, const struct ns_info *info)
{
	if ((ns->shared && info->shared) || ns->home == ctrl || !ctrl->admin.info.many_controllers)
		return true;
	return has_identifiers(ns) && !(ns->attached & ~ns->subsystem->given_up);
}

static bool is_same(const struct ns *ns, const struct ctrl *ctrl, const struct ns_info *info)
{
	if (memcmp(&ns->identity, &info->identity, sizeof(ns->identity)) != 0 ||
	    ns->unusable != info->unusable || !can_be_on(ns, ctrl, info))
		return false;
	return has_identifiers(ns) || strcmp(ns->serial, ctrl->admin.info.serial) == 0;
}

static void retire(struct ns *ns, enum ns_state state)
{
	bool was_present = ns->state == NS_PRESENT;

	ns->state = state;
	ns->attached = 0;
	ns_publish(ns);
	ns_doubt(ns, ALL_PATHS);
	for_each_path(index, ns->disputed)
		ctrl_suspect(ns->subsystem->paths[index], NOTICE_NAMESPACES);
	ns->disputed = 0;
	if (!was_present)
		return;
	log_change(ns, LOG_WARNING,
		   state == NS_STALE ? "is now a different namespace; reopen the file"
				     : "has been removed");
	ns_announce(ns, NS_REMOVED);
}

/* Returns the place in the table for a new namespace, or NULL without memory. */
static struct ns **make_place(struct subsystem *subsystem, uint32_t nsid)
{
	size_t count = subsystem->namespace_count;
	size_t at = position_of(subsystem, nsid);
	struct ns **table = subsystem->namespaces;

	if (powerof2(count)) {
		table = reallocarray(table, MAX(2 * count, 1), sizeof(struct ns *));
		if (!table)
			return NULL;
		subsystem->namespaces = table;
	}
	memmove(table + at + 1, table + at, (count - at) * sizeof(struct ns *));
	subsystem->namespace_count++;
	return table + at;
}

static struct ns *create(struct ctrl *ctrl, uint32_t nsid, const struct ns_info *info,
			 struct ns *predecessor)
{
	struct subsystem *subsystem = ctrl->subsystem;
	struct ns *ns = calloc(1, sizeof(*ns));
	struct ns **place;

	if (!ns)
		return NULL;
	place = predecessor ? &subsystem->namespaces[position_of(subsystem, nsid)]
			    : make_place(subsystem, nsid);
	if (!place) {
		free(ns);
		return NULL;
	}
	*place = ns;
	ns->subsystem = subsystem;
	ns->nsid = nsid;
	ns->identity = info->identity;
	ns->unusable = info->unusable;
	ns->state = NS_ABSENT;
	ns->fail_at = NEVER;
	memcpy(ns->serial, ctrl->admin.info.serial, sizeof(ns->serial));
	write_log_init(&ns->log, ns->identity.block_size, &subsystem->host->log_memory);
	losses_init(&ns->losses);
	flushes_init(&ns->flushes);
	read_back_init(&ns->read_back);
	background_flush_init(&ns->background_flush, ns);
	range_lock_init(&ns->own_lock);
	ns->write_lock = predecessor ? predecessor->write_lock : &ns->own_lock;
	if (predecessor) {
		retire(predecessor, NS_STALE);
		predecessor->next_replaced = subsystem->replaced;
		subsystem->replaced = predecessor;
	}
	return ns;
}

static void leave(struct ns *ns, uint64_t path)
{
	if (!(ns->attached & path))
		return;
	ns->attached &= ~path;
	ns_doubt(ns, path);
}

/* Either the other paths have yet to hear of a change, or this one leads to another disk. */
static void dispute(struct ns *ns, struct ctrl *ctrl)
{
	uint64_t path = PATH_BIT(ctrl->index);

	leave(ns, path);
	if (ns->disputed & path)
		return;
	ns->disputed |= path;
	host_log(ns->subsystem->host, LOG_WARNING,
		 "%s: namespace %u of %s is not the one that the other paths have, so this path is "
		 "not used for it",
		 ctrl->name.string, ns->nsid, ns->subsystem->name.string);
	for_each_path(index, ns->attached)
		ctrl_suspect(ns->subsystem->paths[index], NOTICE_NAMESPACES);
}

static void update(struct ns *ns, const struct ns_info *info)
{
	bool read_only = info->write_protected || ns->subsystem->host->options.read_only;
	bool changed = ns->size != info->size || ns->read_only != read_only;

	ns->shared = info->shared;
	ns->has_descriptors = info->has_descriptors;
	ns->size = info->size;
	ns->read_only = read_only;
	ns->deallocates = info->deallocates_to_zeros;
	if (ns->state != NS_PRESENT) {
		ns->fail_at = NEVER;
		ns->state = NS_PRESENT;
		ns_publish(ns);
		log_change(ns, LOG_NOTICE, "has been added");
		ns_announce(ns, NS_ADDED);
	} else if (changed) {
		log_change(ns, LOG_NOTICE, "has changed its size or its write protection");
		ns_announce(ns, NS_CHANGED);
	}
}

/* The paths whose word on an NSID counts against that of @ctrl. */
static uint64_t defenders(const struct ns *ns, const struct ctrl *ctrl)
{
	const struct subsystem *subsystem = ns->subsystem;
	uint64_t path = PATH_BIT(ctrl->index);

	/* At first the earlier TARGET wins, so that a name means the same disk at every mount. */
	if (!subsystem->host->settled && !(ns->attached & (path - 1)))
		return 0;
	/* Only a path that has had the namespace can say that it was replaced. */
	return ns->attached & ~path &
	       (ns->attached & path ? subsystem->live : ~subsystem->given_up);
}

int ns_attach(struct ctrl *ctrl, uint32_t nsid, const struct ns_info *info)
{
	struct ns *ns = ns_find(ctrl->subsystem, nsid);
	uint64_t path = PATH_BIT(ctrl->index);

	if (!ns || !is_same(ns, ctrl, info)) {
		uint64_t outvoted;

		if (ns && defenders(ns, ctrl)) {
			dispute(ns, ctrl);
			return 0;
		}
		outvoted = ns && !ctrl->subsystem->host->settled ? ns->attached & ~path : 0;
		ns = create(ctrl, nsid, info, ns);
		if (!ns)
			return -ENOMEM;
		for_each_path(index, outvoted)
			dispute(ns, ctrl->subsystem->paths[index]);
	}
	ns->attached |= path;
	ns->disputed &= ~path;
	ns->unidentified &= ~path;
	ns->home = ctrl;
	update(ns, info);
	return 0;
}

void ns_detach(struct ctrl *ctrl, struct ns *ns)
{
	uint64_t path = PATH_BIT(ctrl->index);

	ns->disputed &= ~path;
	if (!(ns->attached & path))
		return;
	/* In this order, so that waiting I/O hears that it is gone, not that it has no path. */
	if (!(ns->attached & ~path & ~ctrl->subsystem->given_up))
		retire(ns, NS_ABSENT);
	else
		leave(ns, path);
}

/* The least that any path allows, so that a command fits whichever it ends up on. */
static void publish_limits(struct ns *ns)
{
	uint64_t block_size = ns->identity.block_size;
	uint64_t transfer = MAX_TRANSFER;
	uint64_t zeroes = MIN(RW_MAX_BLOCKS * block_size, 1024 * MIB);

	for_each_path(index, ns->attached) {
		transfer = MIN(transfer, ns->subsystem->paths[index]->max_transfer);
		zeroes = MIN(zeroes, ns->subsystem->paths[index]->max_zeroes);
	}
	ns->max_transfer = (uint32_t)MAX(transfer - transfer % block_size, block_size);
	ns->max_zeroes = (uint32_t)(zeroes - zeroes % block_size);
}

void ns_publish(struct ns *ns)
{
	const struct subsystem *subsystem = ns->subsystem;
	const struct options *options = &subsystem->host->options;
	uint64_t optimized = 0;
	uint64_t usable = 0;

	if (ns->unusable)
		return;
	publish_limits(ns);
	for_each_path(index, ns->attached & subsystem->live & ~ns->unidentified) {
		if (subsystem->paths[index]->max_transfer < ns->identity.block_size)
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
		ns->fail_at = time_after(loop_now(subsystem->host->loop),
					 MIN(options->fast_io_fail, options->ctrl_loss));
}

void ns_destroy(struct ns *ns)
{
	write_log_destroy(&ns->log);
	losses_destroy(&ns->losses);
	free(ns);
}
