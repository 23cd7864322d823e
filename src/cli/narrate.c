#include "cli/narrate.h"

#include "host/admin.h"
#include "nvme/describe.h"
#include "nvme/status.h"
#include "report/log.h"

static void tell_step(const char *address, unsigned qid, enum connection_step step)
{
	log_line(LOG_INFO, "%s queue %u: %s", address, qid, connection_step_name(step));
}

static void tell_command(const char *address, unsigned qid, const struct capsule *capsule,
			 bool answered)
{
	bool io_queue = qid;
	struct text status = status_describe(le16toh(capsule->cqe.status),
					     io_queue && capsule->sqe.opcode != OP_FABRICS);

	log_line(LOG_DEBUG, "%s queue %u: %s %s%s%s", address, qid, answered ? "<" : ">",
		 sqe_describe(&capsule->sqe, io_queue).string, answered ? ": " : "",
		 answered ? status.string : "");
}

void narrate(struct connection_options *options, unsigned verbosity)
{
	if (verbosity > 0 && !options->on_step)
		options->on_step = tell_step;
	if (verbosity > 1)
		options->on_command = tell_command;
}
