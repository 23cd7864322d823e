#include "block/zoned.h"

#include "nvme/zones.h"

struct zoned_read {
	struct ns_command step;
	struct ns_command *command;
	struct worker *worker;
	struct one_zone_report report;
};

static void finish(struct zoned_read *read, int result)
{
	struct ns_command *command = read->command;

	command->result = result;
	command->status = read->step.status;
	pool_put(&read->worker->pool, read, sizeof(*read));
	command->done(command);
}

static void on_read(struct ns_command *step)
{
	finish(container_of(step, struct zoned_read, step), step->result);
}

static int find_data_end(const struct zoned_read *read, uint64_t *end)
{
	const struct ns *ns = read->command->ns;
	uint64_t zone_blocks = ns->identity.zone_blocks;
	uint64_t start = read->step.offset / ns->identity.block_size;
	int rc = zone_data_end(&read->report, start, zone_blocks, end);

	if (rc)
		runtime_log(read->worker->runtime, LOG_ERR, "%s: the zone at block %llu %s",
			    ns_name(ns).string, (unsigned long long)start,
			    rc == -EIO ? "is offline" : "is not described as a zone can be");
	*end *= ns->identity.block_size;
	return rc ? -EIO : 0;
}

static void on_reported(struct ns_command *step)
{
	struct zoned_read *read = container_of(step, struct zoned_read, step);
	const struct ns_command *command = read->command;
	uint64_t end = 0;
	int rc = step->result ? step->result : find_data_end(read, &end);
	uint32_t length = (uint32_t)MIN(end - MIN(end, command->offset), command->length);

	if (!rc)
		memset((uint8_t *)command->data + length, 0, command->length - length);
	if (rc || !length) {
		finish(read, rc);
		return;
	}
	*step = *command;
	step->length = length;
	step->done = on_read;
	ns_submit(read->worker, step);
}

bool zoned_read(struct worker *worker, struct ns_command *command)
{
	struct zoned_read *read = pool_get(&worker->pool, sizeof(*read));

	if (!read)
		return false;
	*read = (struct zoned_read){ .step = *command, .command = command, .worker = worker };
	read->step.opcode = OP_ZONE_RECEIVE;
	read->step.offset -= command->offset % zone_size(&command->ns->identity);
	read->step.length = sizeof(read->report);
	read->step.data = &read->report;
	read->step.done = on_reported;
	ns_submit(worker, &read->step);
	return true;
}
