#include <criterion/criterion.h>
#include <infiniband/ib.h>

#include "options/target.h"
#include "transport/rdma/rdma.h"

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
		{ "::ffff:0.0.0.0", "192.0.2.1", "192.0.2.1:4420" },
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

Test(discovery_entry, infiniband_has_a_gid_a_service_id_and_a_partition)
{
	struct discovery_entry entry = { .trtype = TRTYPE_RDMA,
					 .adrfam = ADRFAM_IB,
					 .subtype = SUBTYPE_NVM,
					 .subnqn = "nqn.a",
					 .traddr = "0002:c903:00a1:b2c3",
					 .trsvcid = "dead-BEEF-0123-3210",
					 .tsas.rdma.pkey = htole16(0x8001) };
	struct endpoint endpoint = { 0 };
	const struct sockaddr_ib *native = (const void *)&endpoint.storage;
	struct target target;
	struct error error;

	cr_assert_eq(target_from_entry(&entry, &endpoint, &target, &error), 0);
	cr_assert(rdma_transport.parse_address(&target.address, &endpoint));
	cr_assert_eq(native->sib_family, AF_IB);
	cr_assert_eq(be64toh(native->sib_sid), 0xdeadbeef01233210);
	cr_assert_eq(be16toh(native->sib_pkey), 0x8001);
	cr_assert_arr_eq(&native->sib_addr, "\xfe\x80\0\0\0\0\0\0\0\x02\xc9\x03\0\xa1\xb2\xc3", 16);

	entry.tsas.rdma.qptype = 2;
	cr_assert_eq(target_from_entry(&entry, &endpoint, &target, &error), -EPROTONOSUPPORT);
	entry.trtype = TRTYPE_TCP;
	cr_assert_eq(target_from_entry(&entry, &endpoint, &target, &error), -EINVAL);
}
