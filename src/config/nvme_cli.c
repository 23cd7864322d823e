#include "config/nvme_cli.h"

#define PART_AT(field) offsetof(struct target_parts, field)

/* clang-format off */
const struct option_spec target_part_options[] = {
	{ "transport", 't', "NAME", "tcp or rdma",
	  parse_string, PART_AT(transport), .may_be_none = true },
	{ "traddr", 'a', "HOST", "the target, in place of TARGET",
	  parse_string, PART_AT(traddr), .may_be_none = true },
	{ "trsvcid", 's', "PORT", "its port", parse_string, PART_AT(trsvcid), .may_be_none = true },
	{ "nqn", 'n', "NQN", "its subsystem", parse_string, PART_AT(nqn), .may_be_none = true },
	{ 0 },
};

const struct option_spec meaningless_options[] = {
	{ .name = "context", .argument = "NAME", .parse = parse_unused },
	{ .name = "device", .letter = 'd', .argument = "NAME", .parse = parse_unused },
	{ .name = "dump-config", .letter = 'O' },
	{ .name = "force" },
	{ .name = "nbft" },
	{ .name = "nbft-path", .argument = "PATH", .parse = parse_unused },
	{ .name = "no-nbft" },
	{ .name = "quiet" },
	{ .name = "raw", .letter = 'r', .argument = "FILE", .parse = parse_unused },
	{ .name = "timeout", .argument = "N", .parse = parse_unused },
	{ 0 },
};

/* Those that it takes in discovery.conf. */
static const char *const long_names[] = {
	"concat", "ctrl-loss-tmo", "data-digest", "dhchap-secret", "disable-sqflow",
	"duplicate-connect", "fast-io-fail-tmo", "force", "hdr-digest", "host-iface", "host-traddr",
	"hostid", "hostnqn", "keep-alive-tmo", "keyring", "nqn", "nr-io-queues", "nr-poll-queues",
	"nr-write-queues", "output-format", "persistent", "queue-size", "quiet", "raw",
	"reconnect-delay", "tls", "tls-key", "tls-key-identity", "tos", "traddr", "transport",
	"trsvcid", "verbose",
};
/* clang-format on */

static bool begins_with(const char *name, const char *start)
{
	for (; *start; start++, name++) {
		if (*name != (*start == '_' ? '-' : *start))
			return false;
	}
	return true;
}

const char *nvme_cli_unabbreviate(const char *start)
{
	const char *found = NULL;

	for (size_t i = 0; i < ARRAY_SIZE(long_names); i++) {
		if (!begins_with(long_names[i], start))
			continue;
		if (found)
			return NULL;
		found = long_names[i];
	}
	return found;
}

int nvme_cli_apply(const struct option_spec *option, void *settings, const char *value,
		   struct error *error)
{
	if (value && strcmp(value, "0") == 0 && option_has_name(option, "queue-size"))
		return 0;
	return option_apply(option, settings, value, error);
}

int target_compose(const char *text, const struct target_parts *parts, struct target *target,
		   struct error *error)
{
	int rc = target_parse(text, target, error);

	if (!rc && parts->transport && !strstr(text, "://"))
		rc = target_set_transport(target, parts->transport, error);
	if (!rc && parts->trsvcid && !*target->address.service)
		rc = target_set_service(target, parts->trsvcid, error);
	if (!rc && parts->nqn && !*target->subnqn)
		rc = target_set_subnqn(target, parts->nqn, error);
	return rc;
}
