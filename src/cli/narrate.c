/* -v and -vv: each step of connecting, and each command, in words. */
#include "cli/log.h"
#include "cli/session.h"
#include "nvme/describe.h"
#include "nvme/status.h"

static void tell_step(const struct link *link, enum link_step step)
{
	log_line(LOG_INFO, "%s queue %u: %s", link->name.string, link->config.qid,
		 link_step_name(step));
}

static void tell_command(const struct link *link, const struct capsule *capsule, bool answered)
{
	bool io_queue = link->config.qid;
	struct text status = status_describe(le16toh(capsule->cqe.status),
					     io_queue && capsule->sqe.opcode != OP_FABRICS);

	log_line(LOG_DEBUG, "%s queue %u: %s %s%s%s", link->name.string, link->config.qid,
		 answered ? "<" : ">", sqe_describe(&capsule->sqe, io_queue).string,
		 answered ? ": " : "", answered ? status.string : "");
}

void narrate(struct link_options *options, unsigned verbosity)
{
	if (verbosity > 0 && !options->on_step)
		options->on_step = tell_step;
	if (verbosity > 1)
		options->on_command = tell_command;
}
