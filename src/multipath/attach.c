#include "multipath/attach.h"

#include <stdlib.h>

#include "multipath/flush.h"
#include "multipath/keep.h"
#include "multipath/read_back.h"
#include "multipath/unflushed.h"

static void log_change(const struct ns *ns, int priority, const char *change)
{
	struct runtime *runtime = ns->subsystem->runtime;

	if (runtime->connected)
		runtime_log(runtime, priority, "%s (%s) %s", ns_name(ns).string,
			    ns->subsystem->name.string, change);
}

static bool has_identifiers(const struct ns *ns)
{
	return !bytes_are_zero(&ns->identity, offsetof(struct ns_identity, block_size));
}

/* Two paths can lead to one static controller, and then take turns at it. */
static bool is_at_home(const struct ns *ns, const struct path *path)
{
	const struct association *association = &path->ctrl.association;
	const struct target *home = &ns->home->ctrl.association.target;

	return ns->home == path ||
	       (association->info.is_static && association->cntlid == home->cntlid &&
		address_equal(&association->target.address, &home->address));
}

static bool would_move(const struct ns *ns, const struct path *path, const struct ns_info *info)
{
	return !(ns->shared && info->shared) && !is_at_home(ns, path) &&
	       path->ctrl.association.info.many_controllers;
}

/*
 * Each controller may have a disk of its own under one NSID. So a private namespace is found on
 * another path only where there is one controller, or by its identifiers once the first is no more.
 */
static bool can_be_on(const struct ns *ns, const struct path *path, const struct ns_info *info)
{
	if (!would_move(ns, path, info))
		return true;
	return has_identifiers(ns) && !(ns->attached & ~ns->subsystem->given_up);
}

static bool is_same(const struct ns *ns, const struct path *path, const struct ns_info *info)
{
	if (memcmp(&ns->identity, &info->identity, sizeof(ns->identity)) != 0 ||
	    ns->unusable != info->unusable || !can_be_on(ns, path, info))
		return false;
	return has_identifiers(ns) || strcmp(ns->serial, path->ctrl.association.info.serial) == 0;
}

static void retire(struct ns *ns, enum ns_state state)
{
	bool was_present = ns->state == NS_PRESENT;

	ns->state = state;
	ns->attached = 0;
	ns_keep(ns);
	ns_publish(ns);
	ns_doubt(ns, ALL_PATHS);
	subsystem_suspect(ns->subsystem, ns->disputed);
	ns->disputed = 0;
	if (!was_present)
		return;
	log_change(ns, LOG_WARNING,
		   state == NS_STALE ? "is now a different namespace; reopen the file"
				     : "has been removed");
	ns_announce(ns, NS_REMOVED);
}

/* Puts a new namespace in the table. False without memory. */
static bool make_place(struct subsystem *subsystem, uint32_t nsid, struct ns *ns)
{
	size_t count = subsystem->namespace_count;
	size_t at = ns_position(subsystem, nsid);
	struct ns **table = subsystem->namespaces;

	if (powerof2(count)) {
		table = reallocarray(table, MAX(2 * count, 1), sizeof(struct ns *));
		if (!table)
			return false;
		subsystem->namespaces = table;
	}
	memmove(table + at + 1, table + at, (count - at) * sizeof(struct ns *));
	subsystem->namespace_count++;
	table[at] = ns;
	return true;
}

/* A disk that is back after another has had its NSID gets a new file, but no clean slate. */
static void inherit_losses(struct ns *ns)
{
	for (struct ns *earlier = ns->subsystem->replaced; earlier;
	     earlier = earlier->next_replaced) {
		if (earlier->nsid == ns->nsid && has_identifiers(ns) &&
		    memcmp(&earlier->identity, &ns->identity, sizeof(ns->identity)) == 0) {
			ns_inherit_losses(ns, earlier);
			return;
		}
	}
}

/* Ghost writes go by NSID, so all that have had one share a lock. */
static struct range_lock *lock_for(struct ns *ns, const struct ns *predecessor)
{
	const struct ns *earlier = predecessor ? predecessor : ns->subsystem->replaced;

	while (earlier && earlier->nsid != ns->nsid)
		earlier = earlier->next_replaced;
	return earlier ? earlier->write_lock : &ns->own_lock;
}

static void list_as_replaced(struct ns *ns)
{
	ns->next_replaced = ns->subsystem->replaced;
	ns->subsystem->replaced = ns;
}

struct ns *ns_create(struct subsystem *subsystem, uint32_t nsid, const struct ns_identity *identity,
		     bool is_replaced)
{
	struct ns *predecessor = ns_find(subsystem, nsid);
	struct ns *ns = calloc(1, sizeof(*ns));

	if (!ns || (!predecessor && !is_replaced && !make_place(subsystem, nsid, ns))) {
		free(ns);
		return NULL;
	}
	ns->subsystem = subsystem;
	ns->nsid = nsid;
	ns->identity = *identity;
	ns->state = NS_ABSENT;
	ns->fail_at = NEVER;
	write_log_init(&ns->log, ns->identity.block_size, &subsystem->topology->log_memory);
	losses_init(&ns->losses);
	ns_flush_init(ns);
	ns_read_back_init(ns);
	range_lock_init(&ns->own_lock);
	ns->write_lock = lock_for(ns, predecessor);
	if (is_replaced) {
		list_as_replaced(ns);
	} else if (predecessor) {
		subsystem->namespaces[ns_position(subsystem, nsid)] = ns;
		retire(predecessor, NS_STALE);
		list_as_replaced(predecessor);
	}
	return ns;
}

static struct ns *create(struct path *path, uint32_t nsid, const struct ns_info *info)
{
	struct ns *ns = ns_create(path->subsystem, nsid, &info->identity, false);

	if (!ns)
		return NULL;
	ns->unusable = info->unusable;
	ns->home = path;
	memcpy(ns->serial, path->ctrl.association.info.serial, sizeof(ns->serial));
	if (!ns->unusable)
		ns_use_record(ns, kept_prepare(path->ctrl.runtime->kept, KEPT_NAMESPACES, 1));
	inherit_losses(ns);
	ns_keep(ns);
	return ns;
}

static void leave(struct ns *ns, uint64_t bit)
{
	if (!(ns->attached & bit))
		return;
	ns->attached &= ~bit;
	ns_keep(ns);
	ns_doubt(ns, bit);
}

/* Either the other paths have yet to hear of a change, or this one leads to another disk. */
static void dispute(struct ns *ns, struct path *path)
{
	uint64_t bit = PATH_BIT(path->index);

	leave(ns, bit);
	if (ns->disputed & bit)
		return;
	ns->disputed |= bit;
	runtime_log(
		ns->subsystem->runtime, LOG_WARNING,
		"%s: namespace %u of %s is not the one that the other paths have, so this path is "
		"not used for it",
		path->ctrl.name.string, ns->nsid, ns->subsystem->name.string);
	subsystem_suspect(ns->subsystem, ns->attached);
}

static int update(struct ns *ns, const struct ns_info *info)
{
	bool read_only = info->write_protected || ns->subsystem->runtime->options.read_only;
	bool changed = ns->size != info->size || ns->read_only != read_only;
	bool is_new = ns->state != NS_PRESENT;

	ns->shared = info->shared;
	ns->has_descriptors = info->has_descriptors;
	ns->atomic_blocks = MAX(ns->atomic_blocks, info->atomic_blocks);
	ns->resizings += ns->size != info->size;
	ns->size = info->size;
	ns->read_only = read_only;
	ns->deallocates = info->deallocates_to_zeros;
	if (is_new)
		ns->fail_at = NEVER;
	ns->state = NS_PRESENT;
	ns_keep(ns);
	if (is_new) {
		ns_publish(ns);
		log_change(ns, LOG_NOTICE, "has been added");
		return ns_announce(ns, NS_ADDED);
	}
	if (ns->is_unannounced)
		return ns_announce(ns, NS_ADDED);
	if (!changed)
		return 0;
	log_change(ns, LOG_NOTICE, "has changed its size or its write protection");
	return ns_announce(ns, NS_CHANGED);
}

/* The paths whose word on an NSID counts against that of @path. */
static uint64_t defenders(const struct ns *ns, const struct path *path)
{
	const struct subsystem *subsystem = ns->subsystem;
	uint64_t bit = PATH_BIT(path->index);

	/* At first the earlier TARGET wins, so that a name means the same disk at every mount. */
	if (!subsystem->runtime->connected && !(ns->attached & (bit - 1)))
		return 0;
	/* Only a path that has had the namespace can say that it was replaced. */
	return ns->attached & ~bit & (ns->attached & bit ? subsystem->live : ~subsystem->given_up);
}

int ns_attach(struct path *path, uint32_t nsid, const struct ns_info *info)
{
	struct ns *ns = ns_find(path->subsystem, nsid);
	uint64_t bit = PATH_BIT(path->index);

	if (!ns || !is_same(ns, path, info)) {
		uint64_t outvoted;

		if (ns && defenders(ns, path)) {
			dispute(ns, path);
			return 0;
		}
		outvoted = ns && !path->subsystem->runtime->connected ? ns->attached & ~bit : 0;
		ns = create(path, nsid, info);
		if (!ns)
			return -ENOMEM;
		for_each_path(index, outvoted)
			dispute(ns, path->subsystem->paths[index]);
	} else if (would_move(ns, path, info)) {
		/* Should its old path return, that has no word on whether it was replaced. */
		leave(ns, ns->attached);
	}
	ns->attached |= bit;
	ns->disputed &= ~bit;
	ns->unidentified &= ~bit;
	ns->home = path;
	return update(ns, info);
}

void ns_detach(struct path *path, struct ns *ns)
{
	uint64_t bit = PATH_BIT(path->index);

	ns->disputed &= ~bit;
	if (!(ns->attached & bit))
		return;
	/* In this order, so that waiting I/O hears that it is gone, not that it has no path. */
	if (!(ns->attached & ~bit & ~path->subsystem->given_up))
		retire(ns, NS_ABSENT);
	else
		leave(ns, bit);
}

void ns_destroy(struct ns *ns)
{
	write_log_destroy(&ns->log);
	losses_destroy(&ns->losses);
	free(ns);
}
