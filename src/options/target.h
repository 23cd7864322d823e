/* What to connect to: from a person's TARGET, or from a discovery log entry. */
#pragma once

#include "options/address.h"

#define DISCOVERY_PORT "8009"
#define NVME_PORT "4420"

struct options;

struct target {
	const struct options *options; /* complete ones for it and all that it lists, or NULL */
	bool discovers;		       /* although it has an NQN, unless that is an I/O one */
	struct address address;
	char subnqn[NQN_MAX_LENGTH + 1]; /* empty to discover */
	uint32_t nsid;			 /* 0 for all */
	uint16_t cntlid;
	bool needs_secure_channel;
	uint8_t sectype;
};

/* A file gave an NQN to discover at. Only its controller can say what kind of subsystem it is. */
static inline bool target_may_be_subsystem(const struct target *target)
{
	return target->discovers && *target->subnqn;
}

/* nvme+tcp://HOST[:PORT][/SUBNQN[/NSID]], the same with nvme+rdma://, or without a scheme. */
int target_parse(const char *text, struct target *target, struct error *error);

/* Each sets one part, as nvme-cli's -t, -s and -n do. */
int target_set_transport(struct target *target, const char *name, struct error *error);
int target_set_service(struct target *target, const char *service, struct error *error);
int target_set_subnqn(struct target *target, const char *subnqn, struct error *error);

/* @source is the discovery service that listed it, which stands in for what an entry leaves out. */
int target_from_entry(const struct discovery_entry *entry, const struct endpoint *source,
		      struct target *target, struct error *error);
