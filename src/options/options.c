#include "options/options.h"

#include <stdlib.h>
#include <string.h>
#include <uuid.h>

#define DEFAULT_QUEUE_SIZE 128
#define DEFAULT_KEEP_ALIVE (5 * SECOND)
#define DEFAULT_RECONNECT_DELAY (10 * SECOND)

void options_init(struct options *options)
{
	*options = (struct options){
		.queue_size = DEFAULT_QUEUE_SIZE,
		.connection.tos = -1,
		.busy_poll = 100,
		.keep_alive = DEFAULT_KEEP_ALIVE,
		.connect_timeout = 5 * SECOND,
		.io_timeout = 30 * SECOND,
		.reconnect_delay = DEFAULT_RECONNECT_DELAY,
		.ctrl_loss = 600 * SECOND,
		.fast_io_fail = NEVER,
	};
}

/* 0 means the default, as to nvme-cli: these transports may not go without keep-alive. */
static int parse_keep_alive(const char *value, void *field, struct error *error)
{
	*(uint64_t *)field = DEFAULT_KEEP_ALIVE;
	return strcmp(value, "0") == 0 ? 0 : parse_seconds(value, field, error);
}

static int parse_reconnect_delay(const char *value, void *field, struct error *error)
{
	*(uint64_t *)field = DEFAULT_RECONNECT_DELAY;
	return strcmp(value, "0") == 0 ? 0 : parse_seconds(value, field, error);
}

/* Targets take any name. One with a dash in front is the next option, after a missing value. */
int parse_hostnqn(const char *value, void *field, struct error *error)
{
	if (looks_like_key(value))
		return error_set(error, -EINVAL, "must be an NQN, not a key");
	if (!*value || *value == '-' || strchr(value, ' ') ||
	    strcmp(text_escape(value).string, value) != 0)
		return error_set(error, -EINVAL,
				 "must be an NQN such as nqn.2026-01.org.example:host, not \"%s\"",
				 text_escape(value).string);
	if (!text_copy(field, NQN_MAX_LENGTH + 1, value))
		return error_set(error, -EINVAL, "is longer than an NQN's %d bytes",
				 NQN_MAX_LENGTH);
	return 0;
}

int parse_hostid(const char *value, void *field, struct error *error)
{
	if (uuid_parse(value, field) != 0 || uuid_is_null(field))
		return error_set(error, -EINVAL, "must be a UUID other than zero, not \"%s\"",
				 text_escape(value).string);
	return 0;
}

static int parse_io_queues(const char *value, void *field, struct error *error)
{
	int rc = parse_bounded(value, 0, UINT16_MAX, field, error);

	*(unsigned *)field = MIN(*(unsigned *)field, MAX_WORKERS);
	return rc;
}

static int parse_queue_size(const char *value, void *field, struct error *error)
{
	return parse_bounded(value, 2, MAX_QUEUE_SIZE, field, error);
}

static int parse_busy_poll(const char *value, void *field, struct error *error)
{
	return parse_bounded(value, 0, 10000, field, error);
}

static int parse_tos(const char *value, void *field, struct error *error)
{
	*(int *)field = -1;
	return is_negative_number(value) ? 0 : parse_bounded(value, 0, UINT8_MAX, field, error);
}

static int parse_source_address(const char *value, void *field, struct error *error)
{
	struct endpoint endpoint;

	if (!endpoint_parse(value, &endpoint) || !text_copy(field, SOURCE_ADDRESS_SIZE, value))
		return error_set(error, -EINVAL,
				 "must be an IP address of this machine, not \"%s\"",
				 text_escape(value).string);
	return 0;
}

static int parse_interface(const char *value, void *field, struct error *error)
{
	if (!text_copy(field, INTERFACE_NAME_SIZE, value))
		return error_set(error, -EINVAL, "is too long for the name of an interface");
	return 0;
}

int parse_tls_key(const char *value, void *field, struct error *error)
{
	return keyring_add(field, USE_TLS, value, error);
}

int parse_host_secret(const char *value, void *field, struct error *error)
{
	return keyring_add(field, USE_HOST_SECRET, value, error);
}

static int parse_controller_secret(const char *value, void *field, struct error *error)
{
	return keyring_add(field, USE_CONTROLLER_SECRET, value, error);
}

static int parse_identity(const char *value, void *field, struct error *error)
{
	if (!*value || !text_copy(field, MAX_PSK_IDENTITY + 1, value))
		return error_set(error, -EINVAL, "must have from 1 to %d bytes", MAX_PSK_IDENTITY);
	return 0;
}

#define AT(field) offsetof(struct options, field)

/* clang-format off */
const struct option_spec host_options[] = {
	{ "hostnqn", 'q', "NQN", "the NQN that we present",
	  parse_hostnqn, AT(hostnqn), .may_be_none = true },
	{ "hostid", 'I', "UUID", "the host identifier",
	  parse_hostid, AT(hostid), .may_be_none = true },
	{ "host-traddr", 'w', "ADDRESS", "the local address",
	  parse_source_address, AT(connection.source_address), .may_be_none = true },
	{ "host-iface", 'f', "NAME", "the local interface",
	  parse_interface, AT(connection.interface), .may_be_none = true },
	{ "nr-io-queues", 'i', "N", "I/O queues a path, each with a thread",
	  parse_io_queues, AT(io_queues) },
	{ "queue-size", 'Q', "N", "entries of an I/O queue (128)",
	  parse_queue_size, AT(queue_size) },
	{ "hdr-digest", 'g', NULL, "checksum PDU headers",
	  parse_switch, AT(connection.header_digest) },
	{ "data-digest", 'G', NULL, "checksum data", parse_switch, AT(connection.data_digest) },
	{ "tos", 'T', "N", "the IP type of service", parse_tos, AT(connection.tos) },
	{ "rdma-keys", 0, "NAME", "auto, local or pool",
	  NULL, AT(connection.rdma_keys), "auto|local|pool" },
	{ "disable-sqflow", 0, NULL, "ask for no submission queue flow control",
	  parse_switch, AT(disable_sqflow) },
	{ "tls", 0, NULL, "require TLS, as any key for it does", parse_switch, AT(security.tls) },
	{ "tls-key", 0, SECRET, "[SUBNQN=]KEY, or @FILE for the KEY",
	  parse_tls_key, AT(security.keys), .may_be_none = true },
	{ "tls-key-identity", 0, "TEXT", "the PSK identity to send",
	  parse_identity, AT(security.identity), .may_be_none = true },
	{ "tls-identity-version", 0, "N", "auto, 0 or 1",
	  NULL, AT(security.identity_version), "auto|0|1" },
	{ "tls-derivation", 0, "NAME", "auto, rfc8446 or compat",
	  NULL, AT(security.derivation), "auto|rfc8446|compat" },
	{ "tls-version", 0, "N", "1.3 or 1.2",
	  NULL, AT(connection.tls.version), "default|1.3|1.2" },
	{ "tls-cipher", 0, "NAME", "any, aes128 or aes256",
	  NULL, AT(connection.tls.cipher), "any|aes128|aes256" },
	{ "tls-group", 0, "NAME", "any, ffdhe3072 or secp384r1",
	  NULL, AT(connection.tls.group), "any|ffdhe3072|secp384r1" },
	{ "tls-require-dhe", 0, NULL, "refuse TLS without forward secrecy",
	  parse_switch, AT(connection.tls.requires_dhe) },
	{ "plaintext-discovery", 0, NULL, "use TLS for all but discovery",
	  parse_switch, AT(security.plaintext_discovery) },
	{ "dhchap-secret", 'S', SECRET, "ours, in the forms of --tls-key",
	  parse_host_secret, AT(security.keys), .may_be_none = true },
	{ "dhchap-ctrl-secret", 'C', SECRET, "the one that the controller must prove",
	  parse_controller_secret, AT(security.keys), .may_be_none = true },
	{ "concat", 0, NULL, "TLS with a key from the authentication",
	  parse_switch, AT(security.concat) },
	{ "keep-alive-tmo", 'k', "SECONDS", "the keep-alive timeout (5)",
	  parse_keep_alive, AT(keep_alive) },
	{ "connect-timeout", 0, "SECONDS", "the wait for each step of connecting (5)",
	  parse_seconds, AT(connect_timeout) },
	{ "io-timeout", 0, "SECONDS", "the wait for a command (30)",
	  parse_seconds, AT(io_timeout) },
	{ "reconnect-delay", 'c', "SECONDS", "the longest pause between attempts (10)",
	  parse_reconnect_delay, AT(reconnect_delay) },
	{ "ctrl-loss-tmo", 'l', "SECONDS", "when to give a path up (600; -1: never)",
	  parse_patience, AT(ctrl_loss) },
	{ "fast_io_fail_tmo", 'F', "SECONDS", "when I/O stops waiting for a path (off)",
	  parse_patience, AT(fast_io_fail) },
	{ "policy", 0, "NAME", "round-robin or queue-depth",
	  NULL, AT(policy), "round-robin|queue-depth" },
	{ "persistent", 'p', NULL, "follow discovery for named subsystems too",
	  parse_switch, AT(persistent) },
	{ "read-only", 0, NULL, "never write", parse_switch, AT(read_only) },
	{ "exclusive", 0, NULL, "no other host writes, which is faster",
	  parse_switch, AT(exclusive) },
	{ "event-loop", 0, "NAME", "auto, io_uring or epoll",
	  NULL, AT(event_loop), "auto|io_uring|epoll" },
	{ "busy-poll", 0, "MICROSECONDS", "polling before a worker sleeps (100)",
	  parse_busy_poll, AT(busy_poll) },
	{ .name = "nr-write-queues", .letter = 'W', .argument = "N", .parse = parse_unused },
	{ .name = "nr-poll-queues", .letter = 'P', .argument = "N", .parse = parse_unused },
	{ .name = "duplicate-connect", .letter = 'D' },
	{ .name = "keyring", .argument = "NAME", .parse = parse_unused },
	{ 0 },
};
/* clang-format on */

_Static_assert(ARRAY_SIZE(host_options) <= 64, "HOST_OPTION_BIT needs a bit for each");

static bool lies_in(const struct option_spec *option, size_t offset, size_t size)
{
	return option->offset >= offset && option->offset < offset + size;
}

bool option_bears_on_security(const struct option_spec *option)
{
	return option_find(host_options, option->name) == option &&
	       (lies_in(option, AT(security), sizeof(struct security_options)) ||
		lies_in(option, AT(connection.tls), sizeof(struct tls_options)));
}

bool option_is_none(const struct option_spec *option, const struct options *options)
{
	const char *field = (const char *)options + option->offset;

	if (option->parse == parse_hostid)
		return uuid_is_null(options->hostid);
	return option->may_be_none && !option_is_secret(option) && !*field;
}

bool options_same_origin(const struct options *a, const struct options *b)
{
	return strcmp(a->hostnqn, b->hostnqn) == 0 &&
	       same_host(a->connection.source_address, b->connection.source_address) &&
	       strcmp(a->connection.interface, b->connection.interface) == 0;
}
