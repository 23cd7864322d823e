#include "cli/session.h"

#include <stdlib.h>

#include "cli/targets.h"
#include "report/log.h"

int session_create(struct arguments *arguments, struct host **host)
{
	struct host_setup setup = { .world = &real_world,
				    .options = &arguments->host,
				    .follows_changes = arguments->command->mounts,
				    .kept = arguments->kept,
				    .logger = log_from_host };
	struct error error;

	if (host_create(&setup, host, &error))
		return fail(&error);
	log_line(LOG_INFO, "we are %s, from %s", arguments->host.hostnqn,
		 host_identity_origin(*host));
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
	return session_end_within(host, host_get_options(host)->io_timeout, status);
}

int session_end_within(struct host *host, uint64_t patience, int status)
{
	struct error error;

	if (host_close(host, patience, &error))
		status = fail(&error);
	host_destroy(host);
	return status;
}

static bool choose(struct choice *choice, const struct host_snapshot *snapshot)
{
	const struct subsystem_snapshot *subsystem = &snapshot->subsystems[0];
	const struct ns_snapshot *first = &subsystem->namespaces[0];
	size_t count = subsystem->namespace_count;

	choice->subsystem = subsystem->number;
	choice->path_count = subsystem->path_count;
	choice->ns = count == 1 ? first->ns : NULL;
	choice->nsid = count == 1 ? first->nsid : 0;
	if (snapshot->subsystem_count > 1)
		log_line(LOG_ERR,
			 "the target has %u subsystems; name one, as in nvme+tcp://HOST/%s",
			 snapshot->subsystem_count, subsystem->name.string);
	else if (choice->need != NEEDS_SUBSYSTEM && !count)
		log_line(LOG_ERR, "%s has no namespaces for this host; add one on the target",
			 subsystem->name.string);
	else if (choice->need != NEEDS_SUBSYSTEM && count > 1)
		log_line(LOG_ERR,
			 "the subsystem has %zu namespaces; name one, as in nvme+tcp://HOST/%s/%u",
			 count, subsystem->name.string, first->nsid);
	else if (choice->need == NEEDS_DISK && first->unusable)
		log_line(LOG_ERR, "namespace %u cannot be used: %s", first->nsid, first->unusable);
	else
		return true;
	return false;
}

int session_choose(struct choice *choice)
{
	struct host_snapshot *snapshot = host_snapshot(choice->host);
	bool chosen;

	if (!snapshot)
		return session_end(choice->host, fail_for_memory());
	chosen = choose(choice, snapshot);
	host_snapshot_free(snapshot);
	return chosen ? 0 : session_end(choice->host, EXIT_FAILURE);
}

int session_connect_one(struct arguments *arguments, struct choice *choice)
{
	int status = session_connect(arguments, arguments->operand_count, &choice->host);

	return status ? status : session_choose(choice);
}

int session_create_quiet(const struct arguments *arguments, struct options *options,
			 struct host **host, struct error *error)
{
	struct host_setup setup = { .world = &real_world,
				    .options = options,
				    .logger = arguments->verbosity ? log_from_host : NULL };

	return host_create(&setup, host, error);
}
