/* A command's way through the target: when it is carried out and answered, and whether it fails. */
#include <stdlib.h>

#include "tests/virtual/target/internal.h"

static bool is_event_request(const struct command *command)
{
	return !command->is_io && command->sqe.opcode == OP_ASYNC_EVENT;
}

/* Keep-alives would crowd all else out of the journal. */
static bool is_routine(const struct command *command)
{
	return !command->is_io && command->sqe.opcode == OP_KEEP_ALIVE && !command->fate.status;
}

void command_destroy(struct command *command)
{
	if (command->controller && command->controller->event_request == command)
		command->controller->event_request = NULL;
	if (command->queue)
		command->queue->outstanding--;
	alarm_stop(&command->alarm);
	list_remove(&command->link);
	free(command->data);
	free(command);
}

static void note_error(const struct command *command)
{
	uint16_t status = command->fate.status;
	struct disk_history *history = &command->disk->history;

	history->errors++;
	if ((status & STATUS_DNR) || command->sqe.opcode == OP_FLUSH)
		history->final_errors++;
}

static void note_absence(uint32_t nsid)
{
	for (unsigned i = 0; i < remote.disk_count; i++)
		remote.disks[i].history.absences += remote.disks[i].nsid == nsid;
}

void command_finish(struct command *command)
{
	if (command->is_io && !command->disk)
		note_absence(le32toh(command->sqe.nsid));
	if (command->fate.status && command->disk)
		note_error(command);
	if (command->queue && !is_routine(command))
		journal("stream #: command # ends with $", network_number(command->queue->fd),
			le16toh(command->sqe.cid), status_code(command->fate.status));
	if (command->queue)
		queue_answer(command);
	command_destroy(command);
}

static uint16_t execute(struct command *command)
{
	const struct controller *controller = command->controller;

	if (command->is_io)
		return execute_io(command);
	if (command->fate.status)
		return command->fate.status;
	if (command->sqe.opcode == OP_FABRICS)
		return execute_fabrics(command);
	require(controller && (controller->cc & CC_ENABLE), "Connect and enable come first");
	return execute_admin(command);
}

static void on_alarm(struct alarm *alarm)
{
	struct command *command = container_of(alarm, struct command, alarm);

	if (command->state == COMMAND_WAITING) {
		command->state = COMMAND_DONE;
		command->fate.status = execute(command);
		if (is_event_request(command) && !command->fate.status) {
			controller_notify(command->controller, 0);
			return;
		}
		if (command->queue && command->fate.answer_delay) {
			alarm_set(alarm, command->fate.answer_delay);
			return;
		}
	}
	command_finish(command);
}

/* What an ended controller has begun, it may finish up to the last moment of its CQT. */
void command_orphan(struct command *command, uint64_t quiesce_time)
{
	bool ends_in_time =
		alarm_is_set(&command->alarm) && command->alarm.due <= virtual_now() + quiesce_time;

	command->controller = NULL;
	if (chance_one_in(4))
		command_destroy(command);
	else if (!ends_in_time)
		alarm_set(&command->alarm,
			  chance_one_in(2) ? quiesce_time : chance_below(quiesce_time));
}

static uint16_t choose_error(const struct command *command, bool is_final)
{
	unsigned of_medium = command->sqe.opcode == OP_READ ? SC_UNRECOVERED_READ : SC_WRITE_FAULT;
	unsigned code = CHANCE_PICK(SC_INTERNAL_ERROR, SC_COMMAND_INTERRUPTED,
				    SC_TRANSIENT_TRANSPORT_ERROR);
	bool has_delays = command->controller && command->controller->has_retry_delays;

	if (command->is_io && chance_one_in(2))
		code = CHANCE_PICK(of_medium, SC_NAMESPACE_NOT_READY, SC_INTERNAL_PATH_ERROR,
				   SC_CONTROLLER_PATH_ERROR);
	if (is_final)
		return FINAL(code);
	return STATUS_WORD(code) | (has_delays ? chance_below(4) << 12 : 0);
}

static uint64_t rarity_for(const struct command *command)
{
	return command->is_io ? 1 : faults.calm;
}

static void choose_fate(struct command *command)
{
	uint64_t service_time = command->is_io ? command->queue->port->traits.service_time : 0;
	uint64_t rarity = rarity_for(command);
	struct fate *fate = &command->fate;
	uint64_t *slow_part = chance_one_in(3) ? &fate->answer_delay : &fate->delay;

	fate->delay = chance_spread(0, service_time);
	fate->answer_delay = chance_one_in(4) ? chance_spread(0, service_time) : 0;
	if (!fate->status && fault_strikes(FAULT_ERROR, rarity))
		fate->status = choose_error(command, false);
	if (!fate->status && fault_strikes(FAULT_FINAL_ERROR, rarity))
		fate->status = choose_error(command, true);
	/* Nobody could tell that from a controller that has nothing to report. */
	if (is_event_request(command))
		return;
	if (fault_strikes(FAULT_HANG, rarity))
		fate->delay = NEVER;
	else if (fault_strikes(FAULT_SLOW, rarity))
		*slow_part = fault_duration();
}

void command_start(struct command *command)
{
	choose_fate(command);
	if (remote.decide)
		remote.decide(command->queue->port, command->is_io, &command->sqe, &command->fate);
	command->state = COMMAND_WAITING;
	alarm_set(&command->alarm, command->fate.delay);
}

static bool is_authentication(const struct sqe *sqe)
{
	return sqe->opcode == OP_FABRICS &&
	       (sqe->fctype == FCTYPE_AUTH_SEND || sqe->fctype == FCTYPE_AUTH_RECEIVE);
}

/* Those that it refuses before it asks for their data. */
static uint16_t refusal(const struct command *command, bool has_data)
{
	const struct queue *queue = command->queue;

	if (has_data && queue->port->traits.takes_bare_capsules)
		return FINAL(SC_SGL_OFFSET_INVALID);
	if (queue->authentication != AUTH_DONE && !is_authentication(&command->sqe))
		return STATUS_WORD(SC_AUTHENTICATION_REQUIRED);
	return command->is_io ? io_obstacle(command) : 0;
}

static struct command *create(struct queue *queue, const struct sqe *sqe)
{
	struct command *command = virtual_allocate(sizeof(*command));
	struct controller *controller = queue->controller;

	list_for_each(other, &target_commands, struct command, link)
		require(other->queue != queue || other->sqe.cid != sqe->cid, "a CID is unique");
	command->queue = queue;
	command->controller = controller;
	command->sqe = *sqe;
	command->length = le32toh(sqe->sgl.length);
	command->alarm.ring = on_alarm;
	command->is_io = queue->qid && sqe->opcode != OP_FABRICS;
	list_append(&target_commands, &command->link);
	queue->outstanding++;
	if (!controller)
		return command;
	require(queue->outstanding < queue->entries, "a queue is never overfilled");
	require(!controller->traits.mdts || command->length <= 4 * KIB << controller->traits.mdts,
		"MDTS");
	queue->head = (queue->head + 1) % queue->entries;
	controller->had_traffic = true;
	command->disk = command->is_io ? controller_disk(controller, le32toh(sqe->nsid)) : NULL;
	command->host = controller->host;
	command->cache = controller->traits.cache;
	command->ignores_fua =
		controller->traits.ignores_fua ||
		(controller->traits.zeroes_ignore_fua && sqe->opcode == OP_WRITE_ZEROES);
	return command;
}

void command_arrive(struct queue *queue, const struct sqe *sqe, const uint8_t *data, bool is_intact)
{
	struct command *command = create(queue, sqe);
	bool takes_data = command->length && sqe_direction(sqe) == DATA_TO_CONTROLLER;

	if (!is_routine(command))
		journal(command->is_io
				? "stream #: command # is I/O $ for namespace #, block #, # more"
				: "stream #: command # is $ with #, #, #",
			network_number(queue->fd), le16toh(sqe->cid), sqe->opcode,
			(int32_t)le32toh(sqe->nsid), le32toh(sqe->cdw10),
			command->is_io ? le16toh(sqe->rw.nlb) : le32toh(sqe->cdw11));
	upsets_consider(queue->port, rarity_for(command));
	command->fate.status =
		is_intact ? refusal(command, data) : STATUS_WORD(SC_TRANSIENT_TRANSPORT_ERROR);
	if (command->fate.status) {
		command_finish(command);
		return;
	}
	command->data = virtual_allocate(command->length);
	if (data)
		memcpy(command->data, data, command->length);
	if (takes_data && !data)
		queue_ask_for_data(command);
	else
		command_start(command);
}
