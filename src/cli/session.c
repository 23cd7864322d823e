#include "cli/session.h"

#include <stdlib.h>

#include "cli/log.h"
#include "host/namespace.h"

int session_create(struct arguments *arguments, struct host **host)
{
	struct error error;

	if (host_create(&arguments->host, log_from_host, NULL, host, &error))
		return fail(&error);
	(*host)->follows_changes = arguments->command->mounts;
	log_line(LOG_INFO, "we are %s, from %s", (*host)->options.hostnqn,
		 (*host)->identity_origin.string);
	return 0;
}

int session_connect_to(struct arguments *arguments, const struct target *targets, size_t count,
		       struct host **host)
{
	struct error error;
	int status = session_create(arguments, host);

	if (!status && host_connect(*host, targets, count, &error))
		return session_end(*host, fail(&error));
	return status;
}

int session_connect(struct arguments *arguments, int operand_count, struct host **host)
{
	struct target *targets;
	size_t count;
	int status = parse_targets(arguments, operand_count, &targets, &count);

	if (status)
		return status;
	status = session_connect_to(arguments, targets, count, host);
	free(targets);
	return status;
}

int session_end(struct host *host, int status)
{
	return session_end_within(host, host->options.io_timeout, status);
}

int session_end_within(struct host *host, uint64_t patience, int status)
{
	struct error error;

	if (host_close(host, patience, &error))
		status = fail(&error);
	host_destroy(host);
	return status;
}

static int inquire(void *argument)
{
	struct inquiry *inquiry = argument;
	int rc = discovery_open(&inquiry->admin, false, &inquiry->error);

	if (rc)
		return rc;
	if (inquiry->admin.options->security.concat && !inquiry->admin.authenticated)
		log_line(LOG_WARNING,
			 "discovery does not authenticate, so its log comes without TLS");
	rc = discovery_read(&inquiry->admin, &inquiry->log, &inquiry->error);
	admin_leave(&inquiry->admin);
	return rc;
}

int session_discover(struct host *host, struct inquiry *inquiry)
{
	inquiry->admin.options = &host->options;
	return fiber_call(host->loop, inquire, inquiry);
}

static int choose(void *argument)
{
	struct choice *choice = argument;
	struct subsystem *subsystem =
		container_of(choice->host->subsystems.next, struct subsystem, link);
	size_t count = subsystem->namespace_count;

	choice->subsystem = subsystem;
	choice->ns = count == 1 ? subsystem->namespaces[0] : NULL;
	if (choice->host->subsystem_count > 1)
		log_line(LOG_ERR,
			 "the target has %u subsystems; name one, as in nvme+tcp://HOST/%s",
			 choice->host->subsystem_count, subsystem->name.string);
	else if (choice->need != NEEDS_SUBSYSTEM && !count)
		log_line(LOG_ERR, "%s has no namespaces for this host; add one on the target",
			 subsystem->name.string);
	else if (choice->need != NEEDS_SUBSYSTEM && count > 1)
		log_line(LOG_ERR,
			 "the subsystem has %zu namespaces; name one, as in nvme+tcp://HOST/%s/%u",
			 count, subsystem->name.string, subsystem->namespaces[0]->nsid);
	else if (choice->need == NEEDS_DISK && choice->ns->unusable)
		log_line(LOG_ERR, "namespace %u cannot be used: %s", choice->ns->nsid,
			 choice->ns->unusable);
	else
		return 0;
	return EXIT_FAILURE;
}

int session_choose(struct choice *choice)
{
	return fiber_call(choice->host->loop, choose, choice)
		       ? session_end(choice->host, EXIT_FAILURE)
		       : 0;
}

int session_connect_one(struct arguments *arguments, struct choice *choice)
{
	int status = session_connect(arguments, arguments->operand_count, &choice->host);

	return status ? status : session_choose(choice);
}

void session_quiet_logger(void *arguments, int priority, const char *message)
{
	if (((const struct arguments *)arguments)->verbosity)
		log_from_host(NULL, priority, message);
}
