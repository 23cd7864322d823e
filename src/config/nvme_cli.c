#include "config/nvme_cli.h"

#define PART_AT(field) offsetof(struct target_parts, field)

/* clang-format off */
const struct option_spec target_part_options[] = {
	{ "transport", 't', "NAME", "tcp or rdma", parse_string, PART_AT(transport) },
	{ "traddr", 'a', "HOST", "the target, in place of TARGET", parse_string, PART_AT(traddr) },
	{ "trsvcid", 's', "PORT", "its port", parse_string, PART_AT(trsvcid) },
	{ "nqn", 'n', "NQN", "its subsystem", parse_string, PART_AT(nqn) },
	{ 0 },
};

const struct option_spec meaningless_options[] = {
	{ .name = "context", .argument = "NAME" },
	{ .name = "device", .argument = "NAME" },
	{ .name = "dump-config", .letter = 'O' },
	{ .name = "force" },
	{ .name = "nbft" },
	{ .name = "nbft-path", .argument = "PATH" },
	{ .name = "no-nbft" },
	{ .name = "quiet" },
	{ .name = "raw", .letter = 'r', .argument = "FILE" },
	{ .name = "timeout", .argument = "N" },
	{ 0 },
};
/* clang-format on */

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
