#include "nvme/discovery_log.h"

#include <string.h>

#include "util/text.h"

/* Addresses are found padded on either side. */
static void from_address_field(char *out, const char *field, size_t width)
{
	while (width && *field == ' ') {
		field++;
		width--;
	}
	text_from_field(out, field, width);
}

void parse_entry_strings(const struct discovery_entry *entry, struct entry_strings *strings)
{
	from_address_field(strings->trsvcid, entry->trsvcid, sizeof(entry->trsvcid));
	from_address_field(strings->traddr, entry->traddr, sizeof(entry->traddr));
	text_from_field(strings->subnqn, entry->subnqn, sizeof(entry->subnqn));
}

static const char *name_in(const char *const *names, size_t count, unsigned value)
{
	return value < count && names[value] ? names[value] : "unrecognized";
}

const char *trtype_name(uint8_t trtype)
{
	static const char *const names[] = { "pcie", "rdma", "fc", "tcp" };

	return trtype == TRTYPE_LOOP ? "loop" : name_in(names, ARRAY_SIZE(names), trtype);
}

const char *adrfam_name(uint8_t adrfam)
{
	static const char *const names[] = { "pci", "ipv4", "ipv6", "infiniband", "fibre-channel" };

	return adrfam == ADRFAM_LOOP ? "loop" : name_in(names, ARRAY_SIZE(names), adrfam);
}

const char *subtype_name(uint8_t subtype)
{
	static const char *const names[] = {
		[SUBTYPE_REFERRAL] = "discovery subsystem referral",
		[SUBTYPE_NVM] = "nvme subsystem",
		[SUBTYPE_CURRENT] = "current discovery subsystem",
	};

	return name_in(names, ARRAY_SIZE(names), subtype);
}

const char *treq_name(uint8_t treq)
{
	static const char *const names[] = {
		"not specified",
		"required",
		"not required",
		NULL,
		"not specified, sq flow control disable supported",
		"required, sq flow control disable supported",
		"not required, sq flow control disable supported",
	};

	return name_in(names, ARRAY_SIZE(names), treq & (TREQ_SECURE_MASK | TREQ_SQFLOW_OPTIONAL));
}

const char *eflags_name(uint16_t eflags)
{
	static const char *const names[] = {
		"none",
		"duplicate discovery information",
		"explicit discovery connections",
		"explicit discovery connections, duplicate discovery information",
		"no cdc connectivity",
		"duplicate discovery information, no cdc connectivity",
		"explicit discovery connections, no cdc connectivity",
		("explicit discovery connections, duplicate discovery information, no cdc "
		 "connectivity"),
	};

	return name_in(names, ARRAY_SIZE(names), eflags);
}

const char *sectype_name(uint8_t sectype)
{
	static const char *const names[] = { "none", "tls", "tls13" };

	return name_in(names, ARRAY_SIZE(names), sectype);
}

const char *qptype_name(uint8_t qptype)
{
	static const char *const names[] = { NULL, "connected", "datagram" };

	return name_in(names, ARRAY_SIZE(names), qptype);
}

const char *prtype_name(uint8_t prtype)
{
	static const char *const names[] = { NULL,   "not specified", "infiniband",
					     "roce", "roce-v2",	      "iwarp" };

	return name_in(names, ARRAY_SIZE(names), prtype);
}

const char *cms_name(uint8_t cms)
{
	return cms == CMS_RDMA_IP ? "rdma-cm" : "unrecognized";
}
