#include "host/admin.h"

#include "discovery/log_reader.h"
#include "host/internal.h"
#include "nvme/describe.h"

struct request {
	struct host *host;
	unsigned subsystem;
	struct command command;
	struct error *error;
	struct io_queue *io_queue;
	unsigned path;
	uint64_t round_trip;
};

static struct subsystem *subsystem_of(const struct request *request)
{
	for_each_subsystem(subsystem, &request->host->topology) {
		if (subsystem->number == request->subsystem)
			return subsystem;
	}
	return NULL;
}

static struct ctrl *first_live(const struct request *request)
{
	const struct subsystem *subsystem = subsystem_of(request);

	return subsystem->live ? ctrl_at(subsystem, (unsigned)__builtin_ctzll(subsystem->live))
			       : NULL;
}

static int execute(struct queue *queue, struct request *request)
{
	struct text what = sqe_describe(&request->command.capsule.sqe, request->io_queue);

	return queue_execute(queue, &request->command, what.string, request->error);
}

static int prepare(struct request *request, const struct ctrl *ctrl)
{
	struct capsule *capsule = &request->command.capsule;
	enum data_direction direction = sqe_direction(&capsule->sqe);
	uint32_t limit;

	if (!ctrl)
		return error_set(request->error, -ENOTCONN, "no path to %s is up",
				 subsystem_of(request)->name.string);
	limit = admin_transfer_limit(&ctrl->association);
	if (capsule->sqe.opcode == OP_FABRICS || capsule->sqe.opcode == OP_ASYNC_EVENT)
		return error_set(request->error, -EINVAL, "opcode %02Xh is for the host's own use",
				 capsule->sqe.opcode);
	if (capsule->length && (direction == DATA_NONE || direction == DATA_BOTH_WAYS))
		return error_set(request->error, -EINVAL,
				 "opcode %02Xh cannot move data over a fabric",
				 capsule->sqe.opcode);
	if (capsule->length % 4 || capsule->length > limit)
		return error_set(request->error, -EINVAL,
				 "the data's length must be a multiple of 4, up to %u", limit);
	if (capsule->length && direction == DATA_TO_HOST) {
		memset(capsule->data, 0, capsule->length);
		capsule->may_be_short = true;
	}
	request->command.timeout = ctrl->runtime->options.io_timeout;
	return 0;
}

static int send_admin(void *argument)
{
	struct ctrl *ctrl = first_live(argument);
	int rc = prepare(argument, ctrl);

	return rc ? rc : execute(&ctrl->association.queue, argument);
}

int host_admin(struct host *host, unsigned subsystem, struct capsule *capsule, struct error *error)
{
	struct request request = { host, subsystem, { .capsule = *capsule }, error };
	int rc = fiber_call(host->runtime.loop, send_admin, &request);

	capsule->cqe = request.command.capsule.cqe;
	return rc;
}

static int choose_io_queue(void *argument)
{
	struct request *request = argument;
	struct ctrl *ctrl = first_live(request);
	int rc = prepare(request, ctrl);

	if (!rc)
		request->io_queue = ctrl->io_queues;
	return rc;
}

static int send_io(void *argument)
{
	struct request *request = argument;

	if (!request->io_queue->open_for_io)
		return error_set(request->error, -ENOTCONN, "the path has just been lost");
	return execute(&request->io_queue->queue, request);
}

int host_io_command(struct host *host, unsigned subsystem, struct capsule *capsule,
		    struct error *error)
{
	struct request request = { host, subsystem, { .capsule = *capsule }, error };
	int rc = fiber_call(host->runtime.loop, choose_io_queue, &request);

	return rc ? rc : fiber_call(request.io_queue->worker->loop, send_io, &request);
}

static int find_limit(void *argument)
{
	const struct ctrl *ctrl = first_live(argument);

	return ctrl ? (int)admin_transfer_limit(&ctrl->association) : 0;
}

uint32_t host_command_limit(struct host *host, unsigned subsystem)
{
	return (uint32_t)fiber_call(host->runtime.loop, find_limit,
				    &(struct request){ host, subsystem });
}

static int send_keep_alive(void *argument)
{
	struct request *request = argument;
	struct ctrl *ctrl = ctrl_at(subsystem_of(request), request->path);
	uint64_t start = ctrl->runtime->world->now();
	int rc;

	if (ctrl->state != CTRL_LIVE)
		return error_set(request->error, -ENOTCONN, "not connected");
	request->command =
		(struct command){ .capsule.sqe.opcode = OP_KEEP_ALIVE,
				  .timeout = ctrl->association.options->connect_timeout };
	rc = queue_execute(&ctrl->association.queue, &request->command, "Keep Alive",
			   request->error);
	request->round_trip = ctrl->runtime->world->now() - start;
	return rc;
}

int host_ping(struct host *host, unsigned subsystem, unsigned path, uint64_t *round_trip,
	      struct error *error)
{
	struct request request = { host, subsystem, .error = error, .path = path };
	int rc = fiber_call(host->runtime.loop, send_keep_alive, &request);

	*round_trip = request.round_trip;
	return rc;
}

struct reading {
	struct runtime *runtime;
	struct inquiry *inquiry;
	struct association association;
};

static int read_log(void *argument)
{
	struct reading *reading = argument;
	struct association *association = &reading->association;
	struct inquiry *inquiry = reading->inquiry;
	int rc = discovery_open(association, false, &inquiry->error);

	if (rc)
		return rc;
	if (association->options->security.concat && !association->authenticated)
		runtime_log(reading->runtime, LOG_WARNING,
			    "discovery does not authenticate, so its log comes without TLS");
	rc = discovery_read(association, &inquiry->log, &inquiry->error);
	association_leave(association);
	return rc;
}

int host_discover(struct host *host, struct inquiry *inquiry)
{
	struct reading reading = {
		.runtime = &host->runtime,
		.inquiry = inquiry,
		.association = { .options = &host->runtime.options, .target = inquiry->target },
	};
	int rc = fiber_call(host->runtime.loop, read_log, &reading);

	inquiry->target = reading.association.target;
	inquiry->endpoint = reading.association.queue.connection.config.endpoint;
	explicit_bzero(&reading, sizeof(reading));
	return rc;
}
