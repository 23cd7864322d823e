#include "tests/simulator/mount.h"

#include <stdio.h>
#include <stdlib.h>
#include <uuid.h>

#include "daemon/files.h"
#include "fuse/life.h"
#include "fuse/types.h"
#include "host/snapshot.h"
#include "multipath/unflushed.h"
#include "tests/simulator/claims.h"
#include "tests/simulator/keeper.h"
#include "tests/simulator/ledger.h"
#include "tests/simulator/program.h"
#include "tests/virtual/chance.h"
#include "tests/virtual/journal.h"

struct mount mounts[MAX_HOSTS];

static const char other_secret[] = "DHHC-1:01:QEFCQ0RFRkdISUpLTE1OT1BRUlNUVVZXWFlaW1xdXl9YjiZe:";
static const char tls_key[] = "NVMeTLSkey-1:01:YGFiY2RlZmdoaWprbG1ub3BxcnN0dXZ3eHl6e3x9fn8x9qY5:";

void mounts_begin(void)
{
	for (unsigned i = 0; i < MAX_HOSTS; i++)
		mounts[i] = (struct mount){ .index = i, .number = i };
}

void mounts_landed(const struct disk *disk, unsigned number, uint64_t offset, size_t length)
{
	const struct mount *mount = &mounts[number % MAX_HOSTS];

	if (number != mount->number || virtual_now() > mount->quiet_from)
		virtual_abort("a write of mount %u has landed later than its end allowed", number);
	ledger_landed(disk, offset, length);
}

/* Unless a write that a death has cut short is served anew at once, its block is a riddle. */
static bool death_explains_loss(const struct mount *mount, const struct disk *disk)
{
	return faults.struck[FAULT_KILL] &&
	       (mount->files[disk->number].has_failed_write || mount->is_ending ||
		mount->connection.most_resendings > 2);
}

static void name_loss(struct mount *mount, unsigned long nsid, struct extent range,
		      bool is_of_crash)
{
	bool has_cause = false;

	for (const struct disk *disk = remote.disks; disk < remote.disks + remote.disk_count;
	     disk++) {
		if (disk->nsid != nsid)
			continue;
		has_cause |= death_explains_loss(mount, disk) ||
			     (is_of_crash && (mount->files[disk->number].loss_named ||
					      writing_may_fail(disk, range)));
		ledger_name_loss(disk, mount->number, range);
		mount->files[disk->number].loss_named = ledger_tick();
		has_cause |=
			loss_has_cause(disk, range) || (mount->is_ending && plan.options.exclusive);
	}
	if (!has_cause)
		virtual_abort("writes are said to be lost, and nothing has happened to them");
}

/* "nvme0n1: CAUSE, in bytes 0-511, 1024-1535 and more up to 8191; write them again" */
static void on_log(void *context, int priority, const char *message)
{
	static const char more[] = " and more up to ";
	struct mount *mount = context;
	char *next = strstr(message, "; write them again") ? strstr(message, " in bytes ") : NULL;
	unsigned long nsid = next ? strtoul(strchr(message + 1, 'n') + 1, NULL, 10) : 0;

	(void)priority;
	if (mount->state_at_death)
		return;
	journal_message(mount->index ? "host 1" : "host 0", message);
	for (next = next ? next + strlen(" in bytes") : NULL; next && *next != ';';) {
		struct extent range;

		range.start = strtoull(next + 1, &next, 10);
		range.end = strtoull(next + 1, &next, 10) + 1;
		if (strncmp(next, more, strlen(more)) == 0)
			range.end = strtoull(next + strlen(more), &next, 10) + 1;
		name_loss(mount, nsid, range, strstr(message, " the crash"));
	}
}

int mount_create_host(struct mount *mount, struct error *error)
{
	struct host_setup setup = { .world = &virtual_world,
				    .options = &mount->options,
				    .follows_changes = true,
				    .kept = mount->kept,
				    .logger = on_log,
				    .logger_context = mount };

	virtual_become(mount_owner(mount), keeper_may_kill);
	return host_create(&setup, &mount->host, error);
}

static int connect_host(struct mount *mount, struct error *error)
{
	int rc;

	mount->number += MAX_HOSTS;
	mount->options.hostid[0] = 1;
	mount->options.hostid[14] = (uint8_t)(mount->number >> 8);
	mount->options.hostid[15] = (uint8_t)mount->number;
	journal("mount # begins", mount->number);
	rc = mount_create_host(mount, error);
	return rc ? rc : host_connect(mount->host, plan.targets, plan.target_count, error);
}

static void on_warning(void *connection, const char *message)
{
	on_log(container_of(connection, struct mount, connection), LOG_WARNING, message);
}

int mount_create_fs(struct mount *mount, struct error *error)
{
	struct fs_options options = { .mountpoint = "",
				      .truncation_erases = plan.truncation_erases,
				      .kept = mount->kept,
				      .warn = on_warning,
				      .context = &mount->connection };

	return fs_create_on(&simulated_kernel, mount->host, &options, &mount->fs, error);
}

static int serve_files(struct mount *mount, struct error *error)
{
	if (mount_create_fs(mount, error) || files_follow_host(mount->fs, mount->host, error))
		return error->code;
	return fs_serve(mount->fs, mount->connection.fd, error);
}

void mount_destroy_server(struct mount *mount)
{
	if (mount->fs)
		fs_destroy(mount->fs);
	if (mount->host)
		host_destroy(mount->host);
	mount->fs = NULL;
	mount->host = NULL;
}

static void destroy(struct mount *mount)
{
	mount->is_serving = false;
	mount->can_be_killed = false;
	mount_destroy_server(mount);
	connection_close(&mount->connection);
	keeper_end(mount);
	mount->is_ending = false;
	programs_unmounted(mount);
}

static void give_up(struct mount *mount, const struct error *error)
{
	struct error outcome;

	journal_message("mounting fails", error->text);
	if (mount->host && files_close(mount->fs, mount->host, &outcome))
		virtual_abort("a mount that has written nothing says: %s", outcome.text);
	destroy(mount);
}

bool mount_start(struct mount *mount)
{
	struct error error = { 0 };

	if (mount->host || virtual_now() <= mount->quiet_from)
		return mount->host;
	claims_forget(mount->index);
	memset(mount->files, 0, sizeof(mount->files));
	mount->options = plan.options;
	connection_open(&mount->connection);
	keeper_begin(mount);
	if (connect_host(mount, &error) || serve_files(mount, &error)) {
		give_up(mount, &error);
		if (!faults.total)
			virtual_abort("mounting has failed without a fault");
		return false;
	}
	mount->quiet_from = NEVER;
	mount->is_serving = true;
	mount->has_files = true;
	mount->can_be_killed = mount->kept;
	programs_mounted(mount);
	return true;
}

/* The target has no TLS, no secret of its own, and only the null group. */
static void demand_in_vain(struct options *options)
{
	uint64_t demand = chance_below(4);

	if (demand < 2) {
		plan_set_option(options, "tls-key", tls_key);
		options->security.plaintext_discovery = demand;
		remote.claims_tls = chance_one_in(2);
	} else if (demand == 2 && plan.follows_discovery) {
		remote.claims_tls = true;
	} else {
		plan_set_option(options, "dhchap-secret", other_secret);
		if (chance_one_in(2))
			plan_set_option(options, "concat", NULL);
		else
			plan_set_option(options, "dhchap-ctrl-secret", plan_secret);
	}
}

void mount_in_vain(struct mount *mount)
{
	struct error error = { 0 };

	options_init(&mount->options);
	plan_set_option(&mount->options, "hostnqn", plan.options.hostnqn);
	demand_in_vain(&mount->options);
	network.may_carry_tls = true;
	connection_open(&mount->connection);
	if (!connect_host(mount, &error))
		virtual_abort("a demand for security has been dropped");
	give_up(mount, &error);
	keyring_clear(&mount->options.security.keys);
	virtual_sleep(SECOND);
	network.may_carry_tls = false;
	remote.claims_tls = false;
}

static bool failure_has_cause(const struct mount *mount, const struct troubles *before,
			      bool ran_out_of_time)
{
	for (const struct disk *disk = remote.disks; disk < remote.disks + remote.disk_count;
	     disk++) {
		if (mount->files[disk->number].loss_named ||
		    (ran_out_of_time && !disk_must_work(disk)) ||
		    error_has_cause(disk, &before[disk->number], 0, -EIO) ||
		    error_has_cause(disk, &before[disk->number], 0, -ENODEV))
			return true;
	}
	return false;
}

struct force {
	struct loop_timer timer;
	struct host *host;
};

static void on_force(struct loop_timer *timer)
{
	host_abort(container_of(timer, struct force, timer)->host);
}

/* A successor begins the ending again. */
static int close_files(struct mount *mount, uint64_t forced_at, struct error *error)
{
	struct force force = { .timer.fire = on_force };
	int rc;

	do {
		keeper_follow_crash(mount);
		force.host = mount->host;
		loop_timer_set(host_loop(mount->host), &force.timer, forced_at);
		rc = files_close(mount->fs, mount->host, error);
		loop_timer_stop(&force.timer);
	} while (mount->state_at_death);
	return rc;
}

/* A failure says for how long a write may still land. Success says that all are on the medium. */
void mount_end(struct mount *mount, bool forces)
{
	static const char warning[] = "let nobody write for ";
	uint64_t patience = forces ? chance_spread(0, 2 * SECOND) : NEVER;
	struct troubles before[MAX_DISKS] = { 0 };
	uint64_t began = virtual_now();
	struct error error = { 0 };
	const char *wait;
	int rc;

	journal("mount # is ending, by force #", mount->number, forces);
	for (unsigned i = 0; i < remote.disk_count; i++)
		before[i] = mount->files[i].synced;
	mount->is_ending = true;
	rc = close_files(mount, time_after(began, patience), &error);
	journal_message("it has ended", rc ? error.text : "with success");
	wait = rc ? strstr(error.text, warning) : NULL;
	mount->quiet_from =
		virtual_now() + (wait ? strtoull(wait + strlen(warning), NULL, 10) * SECOND : 0);
	/* A loop that was paused after reading its clock begins the wait that much earlier. */
	if (faults.struck[FAULT_PAUSE])
		began -= faults.longest;
	if (rc &&
	    !failure_has_cause(mount, before,
			       virtual_now() - began >= MIN(patience, plan.options.io_timeout)))
		virtual_abort("unmounting has failed without a cause");
	destroy(mount);
	for (unsigned i = 0; i < remote.disk_count && !rc; i++)
		ledger_check_sync(&remote.disks[i],
				  &(struct sync){ .mount = mount->number,
						  .began = ledger_tick(),
						  .oldest_read = programs_oldest_read() });
}

static int rescan(void *host)
{
	struct error error;

	return host_rescan(host, &error);
}

void mount_rescan(struct mount *mount)
{
	journal("mount # is told to rescan", mount->number);
	fiber_call(host_loop(mount->host), rescan, mount->host);
}

/* Only a write can call for one, and an ending takes no more of those. */
void mount_flush_in_background(struct mount *mount, uint64_t ino)
{
	if (mount->has_files && !mount->is_ending)
		ns_want_flush(tree_node(&mount->fs->tree, ino)->device->ns);
}

static bool has_path(const struct subsystem_snapshot *subsystem, const struct port *port)
{
	for (unsigned i = 0; i < subsystem->path_count; i++) {
		const char *host = subsystem->paths[i].address.host;

		if (strcmp(subsystem->paths[i].state, "failed") == 0 &&
		    plan.options.ctrl_loss == NEVER)
			continue;
		if (strcmp(host, port->server.address) == 0 || strcmp(host, port->server.name) == 0)
			return true;
	}
	return false;
}

bool mount_knows_port(struct mount *mount, const struct port *port)
{
	struct host_snapshot *snapshot = host_snapshot(mount->host);
	bool knows = snapshot && snapshot->subsystem_count == remote.subsystem_count;

	for (unsigned i = 0; knows && i < snapshot->subsystem_count; i++)
		knows = has_path(&snapshot->subsystems[i], port);
	host_snapshot_free(snapshot);
	return knows;
}

const struct node *mount_look_up(const struct mount *mount, const struct disk *disk)
{
	struct tree *tree = &mount->fs->tree;
	const struct node *node = tree->by_id;
	char name[64] = "uuid.";
	uint8_t uuid[16];

	disk_uuid(disk, uuid);
	uuid_unparse_lower(uuid, name + strlen(name));
	if (disk->is_anonymous) {
		sprintf(name, TARGET_NQN "%u", disk->subsystem);
		node = tree_look_up(tree, tree->by_nqn->ino, name);
		sprintf(name, "%u", disk->nsid);
	}
	node = node ? tree_look_up(tree, node->ino, name) : NULL;
	return node ? tree_look_up(tree, tree->root->ino, strrchr(node->target, '/') + 1) : NULL;
}

bool mount_has_namespace(const struct mount *mount, const struct disk *disk)
{
	const struct tree *tree = &mount->fs->tree;
	uint8_t uuid[16];

	disk_uuid(disk, uuid);
	for (size_t i = 0; i < tree->node_count; i++) {
		const struct device *device = tree->nodes[i]->device;

		if (device && host_ns_check(device->ns) == 0 &&
		    memcmp(host_ns_facts(device->ns).identity->uuid, uuid, sizeof(uuid)) == 0)
			return true;
	}
	return false;
}
