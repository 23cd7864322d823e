#include "cli/session.h"

#include <stdlib.h>

#include "cli/log.h"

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

int session_connect(struct arguments *arguments, int operand_count, struct host **host)
{
	struct target *targets;
	struct error error;
	size_t count;
	int status = parse_targets(arguments, operand_count, &targets, &count);

	if (status)
		return status;
	status = session_create(arguments, host);
	if (!status && host_connect(*host, targets, count, &error))
		status = session_end(*host, fail(&error));
	free(targets);
	return status;
}

int session_end(struct host *host, int status)
{
	struct error error;

	if (host_close(host, host->options.io_timeout, &error))
		status = fail(&error);
	host_destroy(host);
	return status;
}
