#include <criterion/criterion.h>

#include "options/options.h"
#include "options/target.h"

Test(target, every_form_is_understood)
{
	static const struct {
		const char *text;
		const char *uri;
		const char *subnqn;
		uint32_t nsid;
	} cases[] = {
		{ "disks.example", "nvme+tcp://disks.example", "", 0 },
		{ "192.0.2.1:04420", "nvme+tcp://192.0.2.1:4420", "", 0 },
		{ "2001:db8::1", "nvme+tcp://[2001:db8::1]", "", 0 },
		{ "[fe80::1%eth0]:1", "nvme+tcp://[fe80::1%eth0]:1", "", 0 },
		{ "NVMe+TCP://[fe80::1%25eth0]/", "nvme+tcp://[fe80::1%eth0]", "", 0 },
		{ "nvme+rdma://h/nqn.a:b/7", "nvme+rdma://h", "nqn.a:b", 7 },
		{ "h:1/nqn.a%2Fb%/", "nvme+tcp://h:1", "nqn.a/b%", 0 },
		{ "nvme://h/" DISCOVERY_NQN, "nvme+tcp://h", "", 0 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct target target;
		struct error error;

		cr_assert_eq(target_parse(cases[i].text, &target, &error), 0, "%s", cases[i].text);
		cr_assert_str_eq(address_uri(&target.address).string, cases[i].uri);
		cr_assert_str_eq(target.subnqn, cases[i].subnqn);
		cr_assert_eq(target.nsid, cases[i].nsid);
	}
}

Test(target, mistakes_are_named)
{
	static const char *const cases[][2] = {
		{ "", "host is missing" },
		{ "http://h", "scheme" },
		{ "nvme+fc://h", "tcp or rdma" },
		{ "h:0", "port" },
		{ "h:65536", "port" },
		{ "h:nvme", "port" },
		{ "[::1", "[ADDRESS]:PORT" },
		{ "[::1]x", "[ADDRESS]:PORT" },
		{ "a b", "not a host name" },
		{ "h/nqn.a/0", "NSID" },
		{ "h/nqn.a/4294967295", "NSID" },
		{ "h//1", "needs its subsystem" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct target target;
		struct error error;

		cr_assert_eq(target_parse(cases[i][0], &target, &error), -EINVAL, "%s",
			     cases[i][0]);
		cr_assert_not_null(strstr(error.text, cases[i][1]), "%s", error.text);
	}
}

Test(target, addresses_are_compared_by_value)
{
	static const struct {
		const char *a;
		const char *b;
		bool equal;
	} cases[] = {
		{ "192.0.2.1:1", "[::FFFF:c000:201]:01", true },
		{ "[2001:db8::1]", "[2001:0DB8:0:0::1]", true },
		{ "[fe80::1%lo]", "[fe80:0::1%1]", true },
		{ "Disks.example", "disks.example", true },
		{ "nvme+rdma://[fe80::1]:dead-beef-0123-3210",
		  "nvme+rdma://[fe80::1]:DEAD-BEEF-0123-3210", true },
		{ "[fe80::1%absent0]", "[fe80::1%absent1]", false },
		{ "192.0.2.1", "[::192.0.2.1]", false },
		{ "192.0.2.1:1", "192.0.2.1:2", false },
		{ "192.0.2.1", "nvme+rdma://192.0.2.1", false },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct target a;
		struct target b;
		struct error error;

		cr_assert_eq(target_parse(cases[i].a, &a, &error), 0);
		cr_assert_eq(target_parse(cases[i].b, &b, &error), 0);
		cr_assert_eq(address_equal(&a.address, &b.address), cases[i].equal, "%zu", i);
	}
}

static int set(struct options *options, const char *name, const char *value)
{
	struct error error;

	return option_apply(option_find(host_options, name), options, value, &error);
}

Test(options, times_are_seconds)
{
	struct options options;

	options_init(&options);
	cr_assert_eq(set(&options, "io_timeout", "1.25"), 0);
	cr_assert_eq(options.io_timeout, 1250 * MILLISECOND);
	cr_assert_eq(set(&options, "io_timeout", ".2"), 0);
	cr_assert_eq(options.io_timeout, 200 * MILLISECOND);
	cr_assert_eq(set(&options, "ctrl-loss-tmo", "-1"), 0);
	cr_assert_eq(options.ctrl_loss, NEVER);
	cr_assert_eq(set(&options, "fast-io-fail-tmo", "0"), 0);
	cr_assert_eq(options.fast_io_fail, 0);
	cr_assert_eq(set(&options, "keep-alive-tmo", "0"), 0);
	cr_assert_eq(options.keep_alive, 5 * SECOND);
}

Test(options, values_are_as_nvme_cli_takes_them)
{
	struct options options;

	options_init(&options);
	cr_assert_eq(set(&options, "hostnqn", "host"), 0);
	cr_assert_eq(set(&options, "hostnqn", "none"), 0);
	cr_assert_str_eq(options.hostnqn, "host");
	cr_assert_eq(set(&options, "queue-size", "0x20"), 0);
	cr_assert_eq(options.queue_size, 32);
	cr_assert_eq(set(&options, "reconnect-delay", "0"), 0);
	cr_assert_eq(options.reconnect_delay, 10 * SECOND);
	cr_assert_eq(set(&options, "ctrl-loss-tmo", "-5"), 0);
	cr_assert_eq(options.ctrl_loss, NEVER);
}

Test(options, bad_values_are_refused)
{
	static const char *const cases[][2] = {
		{ "io-timeout", "0" },
		{ "io-timeout", "5s" },
		{ "ctrl-loss-tmo", "." },
		{ "ctrl-loss-tmo", "" },
		{ "io-timeout", "-1" },
		{ "io-timeout", NULL },
		{ "queue-size", "1" },
		{ "queue-size", "1025" },
		{ "hostnqn", "" },
		{ "hostnqn", "--tls" },
		{ "keyring", "--tls" },
		{ "tls-key", "" },
		{ "queue-size", "0x" },
		{ "hostnqn", "nqn.\n" },
		{ "hostid", "00000000-0000-0000-0000-000000000000" },
		{ "policy", "numa" },
		{ "tos", "256" },
		{ "host-traddr", "localhost" },
		{ "read-only", "maybe" },
	};
	struct options options;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		cr_assert_eq(set(&options, cases[i][0], cases[i][1]), -EINVAL, "%zu", i);
}
