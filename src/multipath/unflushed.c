#include "multipath/unflushed.h"

#include <stdio.h>

static void want(struct ns *ns, struct ns_chore *chore)
{
	loop_post(ns->subsystem->runtime->workers[0].loop, &chore->task);
}

void ns_want_flush(struct ns *ns)
{
	want(ns, &ns->background_flush);
}

void ns_want_read_back(struct ns *ns)
{
	want(ns, &ns->read_back);
}

void ns_log_write(const struct ns_command *command, bool acknowledged)
{
	struct ns *ns = command->ns;
	bool is_volatile = command->path->ctrl.association.info.volatile_cache;
	struct logged_write write = {
		.path = command->path->index,
		.lba = command->offset / ns->identity.block_size,
		.blocks = command->length / ns->identity.block_size,
		.flags = (command->opcode == OP_WRITE_ZEROES ? RECORD_ZEROS : 0) |
			 (command->is_merged ? RECORD_MERGED : 0) |
			 (acknowledged ? 0 : RECORD_UNSURE),
		.data = command->data,
		.checksum_before = command->checksum_before,
	};
	struct extent whole = { command->offset, command->offset + command->length };
	enum flush_need need;

	if (acknowledged)
		losses_overwritten(&ns->losses, command->is_merged ? command->changed : whole);
	/* FUA makes no difference, since some targets ignore it. */
	if (!(is_volatile && acknowledged) && !ns->log.has_writes)
		return;
	need = write_log_append(&ns->log, &write);
	if (need == NEEDS_FLUSH)
		ns_want_flush(ns);
	else if (need == NEEDS_HOST_FLUSH)
		loop_post(ns->subsystem->runtime->loop, &ns->subsystem->topology->flush_task);
}

bool ns_doubt(struct ns *ns, uint64_t paths)
{
	bool held = write_log_doubt(&ns->log, paths);

	if (held)
		ns_want_read_back(ns);
	return held;
}

void ns_log_loss(const struct ns *ns, const struct lost_ranges *ranges, const char *cause)
{
	runtime_log(ns->subsystem->runtime, LOG_ERR, "%s: %s, in %s; write them again",
		    ns_name(ns).string, cause, lost_ranges_text(ranges).string);
}

void ns_lose(struct ns *ns, const struct lost_ranges *ranges, const char *cause)
{
	ns_log_loss(ns, ranges, cause);
	losses_add(&ns->losses, ranges);
}

/* It takes along what was written while it ran. Writes still under way are sent again. */
void ns_lose_to_flush(struct ns *ns, uint16_t status)
{
	struct extent span;
	char cause[256];

	ns->flushes.failures++;
	span = write_log_snapshot(&ns->log).span;
	if (!span.end)
		return;
	snprintf(cause, sizeof(cause), "Flush failed with %.100s, so writes may be lost",
		 status_describe(status, true).string);
	ns_lose(ns, &(struct lost_ranges){ .list = { span }, .count = 1 }, cause);
}

void ns_inherit_losses(struct ns *ns, struct ns *stale)
{
	struct extent unflushed = write_log_snapshot(&stale->log).span;
	struct lost_ranges ranges = { 0 };

	if (stale->losses.reported < stale->losses.events)
		ranges = losses_ranges(&stale->losses);
	if (unflushed.end)
		lost_ranges_add(&ranges, unflushed);
	if (ranges.count)
		ns_lose(ns, &ranges, "writes may have been lost while another disk had its NSID");
}
