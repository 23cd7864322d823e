#include "tests/simulator/plan.h"

#include <stdio.h>

#include "tests/virtual/chance.h"
#include "tests/virtual/journal.h"

struct plan plan;
enum plan_mode plan_mode;
const char plan_secret[] = "DHHC-1:01:AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh+KfiaR:";

void plan_set_option(struct options *options, const char *name, const char *value)
{
	struct error error;

	if (option_apply(option_find(host_options, name), options, value, &error))
		virtual_abort("%s", error.text);
}

static void choose_options(bool is_small)
{
	struct options *options = &plan.options;

	options_init(options);
	options->io_queues = chance_below(is_small ? 3 : 5);
	options->queue_size = CHANCE_PICK(2, 3, 16, 128);
	options->disable_sqflow = chance_one_in(3);
	options->connection.header_digest = chance_one_in(2);
	options->connection.data_digest = options->connection.header_digest != chance_one_in(8);
	options->keep_alive = CHANCE_PICK(300, 1000, 1050, 5000) * MILLISECOND;
	options->connect_timeout = options->keep_alive;
	options->io_timeout = options->keep_alive * CHANCE_PICK(1, 2, 12) / 2;
	options->reconnect_delay = options->keep_alive * CHANCE_PICK(1, 2, 4) / 2;
	options->ctrl_loss = chance_one_in(6) ? chance_below(6 * options->keep_alive) : NEVER;
	options->fast_io_fail = chance_one_in(8) ? chance_below(options->keep_alive) : NEVER;
	options->policy = CHANCE_PICK(POLICY_ROUND_ROBIN, POLICY_QUEUE_DEPTH);
	options->persistent = chance_one_in(6);
	options->read_only = chance_one_in(100);
	plan_set_option(options, "hostnqn", "nqn.2026-01.org.example:host");
	journal("hosts: # queues of #, keep-alive # ms, I/O timeout # ms", options->io_queues,
		options->queue_size, options->keep_alive / MILLISECOND,
		options->io_timeout / MILLISECOND);
}

static void choose_traits(struct port_traits *traits)
{
	uint64_t keep_alive_ms = plan.options.keep_alive / MILLISECOND;

	traits->queue_entries = CHANCE_PICK(2, 3, 7, 32, 1024);
	traits->max_commands = CHANCE_PICK(0, 0, 5, 128);
	traits->io_queues = CHANCE_PICK(1, 2, 3, 64);
	traits->mdts = chance_below(5);
	traits->wzsl = chance_below(4);
	traits->cpda = CHANCE_PICK(0, 0, 2, 31);
	traits->takes_bare_capsules = chance_one_in(16);
	traits->capsule_data =
		traits->takes_bare_capsules ? 0 : CHANCE_PICK(0, 528, 4 * KIB, MAX_PDU_DATA);
	traits->max_h2c_data = CHANCE_PICK(4 * KIB, 5000, MAX_PDU_DATA);
	traits->kas = CHANCE_PICK(1, 1, 7, 10);
	traits->cqt = CHANCE_PICK(0, 0, keep_alive_ms / 4, 3 * keep_alive_ms);
	traits->crdt = CHANCE_PICK(0, 1);
	traits->anatt = CHANCE_PICK(0, 1, 2);
	traits->service_time = CHANCE_PICK(0, 100, 5000) * MICROSECOND;
	traits->ready_time = CHANCE_PICK(0, 0, 0, 5 * MILLISECOND);
	traits->zeroes = CHANCE_PICK(ZEROES_WORK, ZEROES_WORK, ZEROES_ABSENT, ZEROES_REFUSED);
	traits->has_tbkas = chance_one_in(3);
	traits->deletes_queues = chance_one_in(3);
	traits->needs_every_queue = chance_one_in(2);
	traits->zeroes_ignore_fua = chance_one_in(2);
	traits->drops_masked_notices = chance_one_in(2);
	traits->reuses_ids = chance_one_in(3);
	traits->is_static = chance_one_in(10);
	traits->ignores_hang_ups = chance_one_in(2);
}

/* A host that is told of no cache, or whose FUA is ignored, can only rely on one cache for all. */
static void choose_ports(void)
{
	enum {
		ONE_EACH,
		SHARED,
		MIXED
	} caches = CHANCE_PICK(ONE_EACH, ONE_EACH, SHARED, SHARED, MIXED);
	bool authenticates = chance_one_in(12);
	bool has_no_notices = !remote.has_ana && chance_one_in(16);

	for (struct port *port = remote.ports; port < remote.ports + remote.port_count; port++) {
		struct port_traits *traits = &port->traits;

		choose_traits(traits);
		if (caches != ONE_EACH)
			traits->cache = caches == SHARED ? 1 : chance_below(3);
		traits->ignores_fua = caches == SHARED && chance_one_in(4);
		traits->authenticates = authenticates && !chance_one_in(4);
		traits->has_no_notices = has_no_notices;
		/* Any command restarts such a timer, so no bound holds if data can linger longer.
		 */
		if (traits->has_tbkas)
			network.lifetime = plan.options.keep_alive;
		journal("port #: cache #, CQT # ms, TBKAS #, ignores hang-ups #, MDTS #",
			port->index, traits->cache, traits->cqt, traits->has_tbkas,
			traits->ignores_hang_ups, traits->mdts);
	}
	if (authenticates)
		plan_set_option(&plan.options, "dhchap-secret", plan_secret);
}

/* With its metadata, a block must still fit the smallest transfer that a port may have. */
static void choose_format(struct disk *disk)
{
	disk->block_size = MIN(disk->block_size, 4096);
	disk->guard_bits = CHANCE_PICK(16, 16, 32, 64);
	disk->metadata_size = CHANCE_PICK(disk->guard_bits == 16 ? 8 : 16, 16, 64);
	disk->has_separate_metadata = remote.disk_count && chance_one_in(4);
	disk->protection_type = chance_below(4);
	disk->has_tags_first = chance_one_in(2);
}

static void choose_disk(unsigned subsystem)
{
	unsigned port = chance_below(remote.port_count);
	struct disk disk = { .subsystem = subsystem, .nsid = remote.disk_count + 1 };
	struct disk *added;

	disk.block_size = CHANCE_PICK(512, 512, 1024, 4096, 8192);
	disk.capacity = CHANCE_PICK(32 * KIB, 64 * KIB, MAX_CAPACITY);
	disk.is_private = remote.disk_count && chance_one_in(4);
	disk.is_anonymous = chance_one_in(10);
	disk.deallocates = chance_one_in(2);
	if (chance_one_in(4))
		choose_format(&disk);
	if (remote.disk_count && !disk.is_anonymous && chance_one_in(12)) {
		disk.zone_blocks = CHANCE_PICK(4, 16);
		disk.history.was_protected = true;
	}
	disk.atomic_blocks = CHANCE_PICK(0, 0, 2, 3);
	disk.ports = disk.is_private ? 1U << port : (1U << remote.port_count) - 1;
	added = target_add_disk(&disk);
	for (unsigned i = 0; i < remote.port_count && remote.has_ana; i++)
		added->ana[i] = CHANCE_PICK(ANA_OPTIMIZED, ANA_NON_OPTIMIZED);
	/* Another controller may have a disk of its own under the same NSID. */
	if (disk.is_private && !disk.is_anonymous && remote.port_count > 1 && chance_one_in(2)) {
		disk.ports = 1U << (port + 1) % remote.port_count;
		target_add_disk(&disk);
	}
}

static void add_target(const struct port *port, const char *service, const char *path)
{
	char text[128];
	struct error error;

	snprintf(text, sizeof(text), "%s%s%s",
		 chance_one_in(3) ? port->server.name : port->server.address, service, path);
	if (target_parse(text, &plan.targets[plan.target_count++], &error))
		virtual_abort("%s", error.text);
}

static void choose_targets(void)
{
	plan.follows_discovery = chance_one_in(3);
	remote.has_referrals = chance_one_in(3);
	if (plan.follows_discovery) {
		const struct port *first = &remote.ports[chance_below(remote.port_count)];

		for (unsigned i = 0; i < remote.port_count; i++)
			remote.ports[i].is_unlisted = &remote.ports[i] != first && chance_one_in(3);
		add_target(first, chance_one_in(2) ? ":8009" : "", "");
		return;
	}
	plan.only_nsid = remote.subsystem_count == 1 && chance_one_in(8);
	for (unsigned i = 0; i < remote.port_count * remote.subsystem_count; i++) {
		char path[64];

		sprintf(path, "/" TARGET_NQN "%u%s", i / remote.port_count,
			plan.only_nsid ? "/1" : "");
		add_target(&remote.ports[i % remote.port_count], chance_one_in(2) ? ":4420" : "",
			   path);
	}
}

/* With some actions left out, the others get further. */
static void choose_programs(bool is_small)
{
	plan.program_count = plan.host_count * chance_between(1, is_small ? 3 : MAX_PROGRAMS / 2);
	plan.weights[ACTION_READ] = chance_one_in(4) ? 0 : chance_spread(4, 60);
	plan.weights[ACTION_WRITE] = chance_spread(20, 100);
	plan.weights[ACTION_ZERO] = chance_one_in(2) ? 0 : chance_spread(1, 40);
	plan.weights[ACTION_SYNC] = chance_one_in(8) ? 0 : chance_spread(2, 60);
	plan.weights[ACTION_TRUNCATE] = chance_one_in(3) ? chance_spread(1, 30) : 0;
	plan.weights[ACTION_STAT] = chance_below(3);
	plan.weights[ACTION_CLOSE] = chance_spread(1, 20);
	plan.truncation_erases = chance_one_in(4);
	plan.longest_thought = chance_spread(plan.options.keep_alive / 16, plan.options.keep_alive);
	plan.longest_range = CHANCE_PICK(2 * KIB, 8 * KIB, 8 * KIB, 32 * KIB, 100 * KIB);
	for (unsigned i = 0; i < HOT_SPOTS; i++)
		plan.hot_spots[i] = chance_below(MAX_CAPACITY);
	plan.hot_percent = CHANCE_PICK(20, 60, 95);
	plan.sequential_percent = CHANCE_PICK(0, 0, 50, 90);
	plan.unaligned_percent = CHANCE_PICK(0, 20, 80);
	plan.durable_percent = CHANCE_PICK(0, 0, 10, 60);
	plan.flush_one_in = CHANCE_PICK(0, 0, 0, 30, 3);
	plan.unmount_one_in = CHANCE_PICK(0, 0, 40, 6);
}

void plan_choose(bool is_small, void (*disk_added)(struct disk *disk))
{
	plan = (struct plan){ .host_count = !is_small && chance_one_in(3) ? 2 : 1 };
	choose_options(is_small);
	plan.options.exclusive = chance_one_in(2);
	if (plan_mode != MODE_EITHER)
		plan.options.exclusive = plan_mode == MODE_EXCLUSIVE;
	if (plan.options.exclusive)
		plan.host_count = 1;
	journal("# hosts, exclusive #", plan.host_count, plan.options.exclusive);
	plan.has_keeper = is_small || !chance_one_in(4);
	plan.kernel_resends = !chance_one_in(4);
	plan.restart_one_in = plan.has_keeper ? CHANCE_PICK(0, 0, 8, 64) : 0;
	network.latency = CHANCE_PICK(20, 200, 3000) * MICROSECOND;
	network.window = CHANCE_PICK(3 * KIB, 64 * KIB, MIB);
	network.lifetime = NEVER;
	target_begin(is_small ? chance_between(1, 2) : CHANCE_PICK(1, 1, 2, 2, 2, 3, MAX_PORTS));
	remote.added = disk_added;
	remote.subsystem_count = !is_small && chance_one_in(10) ? 2 : 1;
	remote.has_ana = chance_one_in(2);
	remote.has_one_controller = remote.port_count == 1 && chance_one_in(2);
	remote.max_namespaces = CHANCE_PICK(MAX_DISKS, MAX_DISKS, 300);
	choose_ports();
	for (uint64_t i = CHANCE_PICK(1, 1, 2, 3); i > 0; i--)
		choose_disk(remote.disk_count % remote.subsystem_count);
	choose_targets();
	choose_programs(is_small);
}

/* A failed Flush drops blocks. Only its answer says so, and so nothing may hold that up. */
static void choose_failing_medium(uint64_t base)
{
	static const enum fault delays[] = { FAULT_CUT,	 FAULT_STALL,  FAULT_PAUSE, FAULT_SLOW,
					     FAULT_HANG, FAULT_OUTAGE, FAULT_POWER };

	for (size_t i = 0; i < ARRAY_SIZE(delays); i++)
		faults.one_in[delays[i]] = 0;
	faults.one_in[FAULT_ERROR] = base;
	remote.failed_flush_drops = true;
}

/* Most kinds are off in any one run, since with all on the deep states are never reached. */
void plan_choose_faults(void)
{
	uint64_t base = chance_spread(4, 64);
	uint64_t one_kind_in = CHANCE_PICK(2, 4, 8);

	faults.calm = chance_spread(2, 64);
	faults.longest = plan.options.keep_alive * CHANCE_PICK(1, 3, 8);
	for (enum fault kind = 0; kind < FAULT_KINDS; kind++) {
		if (chance_one_in(one_kind_in))
			faults.one_in[kind] = base * chance_spread(1, 8) * 8 / one_kind_in;
	}
	faults.one_in[CHANCE_PICK(FAULT_CUT, FAULT_STALL, FAULT_ERROR, FAULT_HANG, FAULT_OUTAGE,
				  FAULT_RESET, FAULT_POWER, FAULT_POWER)] = base;
	if (chance_one_in(6))
		faults.one_in[FAULT_KILL] = base;
	if (plan.host_count == 1 && chance_one_in(16))
		choose_failing_medium(base);
	/* These have few occasions. */
	faults.one_in[FAULT_SIGNAL] = howmany(faults.one_in[FAULT_SIGNAL], 64);
	faults.one_in[FAULT_LOOKUP] = howmany(faults.one_in[FAULT_LOOKUP], 8);
	if (!remote.has_ana)
		faults.one_in[FAULT_ANA] = 0;
	if (remote.ports[0].traits.has_no_notices)
		faults.one_in[FAULT_NAMESPACE] = 0;
}

void plan_end(void)
{
	keyring_clear(&plan.options.security.keys);
	target_end();
}

bool plan_is_impatient(void)
{
	return plan.options.ctrl_loss != NEVER || plan.options.fast_io_fail != NEVER;
}

/* A command can be held up once by each port: until that is found to be dead, and its ghost gone.
 */
static uint64_t time_lost_to(const struct port_traits *traits)
{
	const struct options *options = &plan.options;
	uint64_t keep_alive = roundup(options->keep_alive, 100 * MILLISECOND * traits->kas);
	uint64_t noticing = MAX(options->io_timeout, 3 * keep_alive / 2);
	uint64_t ghost = (traits->has_tbkas ? 3 : 2) * keep_alive + traits->cqt * MILLISECOND;

	return noticing + ghost + MANUAL_RETRIES * 3 * (100 * MILLISECOND * traits->crdt);
}

/*
 * What is under way lasts up to the longest fault. A bring-up can then be left waiting for an I/O
 * timeout, at each of a name's two addresses, and is followed by a pause and a read-back.
 */
uint64_t plan_recovery_time(void)
{
	const struct options *options = &plan.options;
	uint64_t time = faults.longest + 2 * (options->io_timeout + options->connect_timeout) +
			options->reconnect_delay + 5 * SECOND;

	for (unsigned i = 0; i < remote.port_count; i++)
		time += time_lost_to(&remote.ports[i].traits);
	return time + (options->ctrl_loss == NEVER ? 0 : options->ctrl_loss);
}
