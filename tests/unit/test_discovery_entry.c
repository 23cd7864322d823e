#include <criterion/criterion.h>

#include "host/target.h"

static int read_entry(const char *traddr, const char *trsvcid, const char *source,
		      struct target *target)
{
	struct discovery_entry entry = { .trtype = TRTYPE_TCP,
					 .subtype = SUBTYPE_NVM,
					 .subnqn = "nqn.a  " };
	struct endpoint endpoint;
	struct error error;

	memset(entry.traddr, ' ', sizeof(entry.traddr));
	memcpy(entry.traddr, traddr, strlen(traddr));
	text_copy(entry.trsvcid, sizeof(entry.trsvcid), trsvcid);
	cr_assert(endpoint_parse(source, &endpoint));
	return target_from_entry(&entry, &endpoint, target, &error);
}

Test(discovery_entry, addresses_are_completed)
{
	static const char *const cases[][3] = {
		{ " 192.0.2.7", "192.0.2.1", "192.0.2.7:4420" },
		{ "0.0.0.0", "192.0.2.1", "192.0.2.1:4420" },
		{ "0:0::0", "2001:db8::1", "[2001:db8::1]:4420" },
		{ "fe80::7", "fe80::1%lo", "[fe80::7%lo]:4420" },
		{ "fe80::7%theirs0", "fe80::1%lo", "[fe80::7%lo]:4420" },
		{ "2001:db8::7", "fe80::1%lo", "[2001:db8::7]:4420" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct target target;

		cr_assert_eq(read_entry(cases[i][0], "4420  ", cases[i][1], &target), 0);
		cr_assert_str_eq(address_name(&target.address).string, cases[i][2]);
		cr_assert_str_eq(target.subnqn, "nqn.a");
	}
}

Test(discovery_entry, a_port_must_be_decimal)
{
	static const char *const ports[] = { "0x1144", "nvme", "", "-1", "4420x", "70000" };
	struct target target;

	for (size_t i = 0; i < ARRAY_SIZE(ports); i++)
		cr_assert_eq(read_entry("192.0.2.7", ports[i], "192.0.2.1", &target), -EINVAL);
}
