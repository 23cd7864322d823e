#include "report/status.h"

#include <stdio.h>
#include <unistd.h>
#include <uuid.h>

#include "host/io.h"
#include "host/snapshot.h"
#include "nvme/status.h"

static void add_uuid(json_object *object, const char *key, const uint8_t *bytes)
{
	char text[UUID_STR_LEN];

	uuid_unparse_lower(bytes, text);
	if (uuid_is_null(bytes))
		json_object_object_add(object, key, NULL);
	else
		json_add_string(object, key, text);
}

static void add_hex(json_object *object, const char *key, const uint8_t *bytes, size_t count)
{
	if (bytes_are_zero(bytes, count))
		json_object_object_add(object, key, NULL);
	else
		json_add_string(object, key, text_hex(bytes, count).string);
}

static void add_losses(json_object *object, const struct ns_snapshot *ns)
{
	struct lost_ranges ranges = ns->lost;
	json_object *array = json_add_array(object, "lost_ranges");

	json_add_number(object, "protection_errors", ns->mismatches);
	json_add_number(object, "write_losses", ns->write_losses);
	for (const struct extent *lost = ranges.list; ranges.count--; lost++) {
		json_object *range = json_append_object(array);

		json_add_number(range, "offset", lost->start);
		json_add_number(range, "length", lost->end - lost->start);
	}
}

static void add_format(json_object *object, const struct ns_identity *identity)
{
	const struct block_format *format = &identity->format;
	json_object *protection;

	json_add_number(object, "metadata_size", format->metadata_size);
	json_add_number(object, "zone_size", zone_size(identity));
	if (!format->protection_type) {
		json_object_object_add(object, "protection", NULL);
		return;
	}
	protection = json_add_object(object, "protection");
	json_add_number(protection, "type", format->protection_type);
	json_add_number(protection, "guard_bits", format->guard_bits);
	json_add_string(protection, "position", format->is_protection_first ? "first" : "last");
}

static json_object *add_namespace(json_object *array, const struct subsystem_snapshot *subsystem,
				  const struct ns_snapshot *ns)
{
	json_object *object = json_append_object(array);
	json_object *paths;

	json_add_string(object, "name", host_ns_name(ns->ns).string);
	json_add_string(object, "subnqn", subsystem->name.string);
	json_add_number(object, "nsid", ns->nsid);
	json_add_number(object, "size", ns->size);
	json_add_number(object, "block_size", ns->identity.block_size);
	add_format(object, &ns->identity);
	add_uuid(object, "uuid", ns->identity.uuid);
	add_hex(object, "nguid", ns->identity.nguid, sizeof(ns->identity.nguid));
	add_hex(object, "eui64", ns->identity.eui64, sizeof(ns->identity.eui64));
	json_add_bool(object, "read_only", ns->read_only);
	json_add_bool(object, "usable", !ns->unusable);
	if (ns->unusable)
		json_add_string(object, "reason", ns->unusable);
	paths = json_add_array(object, "paths");
	for_each_path(index, ns->attached) {
		json_object *path = json_append_object(paths);

		json_add_string(path, "address",
				address_uri(&subsystem->paths[index].address).string);
		json_add_string(path, "state", subsystem->paths[index].state);
		json_add_string(path, "ana_state", ana_state_name(ns->ana[index]));
	}
	return object;
}

static void add_totals(json_object *path, const char *key, const struct io_totals *totals)
{
	json_object *object = json_add_object(path, key);

	json_add_number(object, "commands", totals->commands);
	json_add_number(object, "bytes", totals->bytes);
	json_add_number(object, "time_ns", totals->time);
}

static void add_ghost_wait(json_object *object, const struct path_snapshot *path)
{
	char reason[128];
	int length = sprintf(reason, "%u times its KATO of %g s", path->ghost_periods,
			     in_seconds(path->keep_alive));

	if (path->info.quiesce_time)
		sprintf(reason + length, ", and its CQT of %g s",
			in_seconds(path->info.quiesce_time));
	json_add_number(object, "lost_write_wait_ms", path->ghost_time / MILLISECOND);
	json_add_string(object, "lost_write_wait_reason", reason);
}

static void add_path(json_object *array, const struct path_snapshot *path)
{
	json_object *object = json_append_object(array);

	json_add_string(object, "address", address_uri(&path->address).string);
	json_add_string(object, "transport", trtype_name(path->address.trtype));
	json_add_string(object, "hostnqn", path->hostnqn);
	json_add_string(object, "state", path->state);
	if (path->is_live) {
		json_add_number(object, "cntlid", path->cntlid);
		json_add_text(object, "model", path->info.model);
		json_add_text(object, "serial", path->info.serial);
		json_add_text(object, "firmware", path->info.firmware);
		json_add_string(object, "features", path->features);
		json_add_bool(object, "authenticated", path->authenticated);
		json_add_number(object, "io_queues", path->io_queues);
		json_add_number(object, "queue_size", path->queue_size);
		json_add_number(object, "max_transfer", path->max_transfer);
		json_add_number(object, "keep_alive_ms", path->keep_alive / MILLISECOND);
		add_ghost_wait(object, path);
	}
	json_add_number(object, "lost_write_wait_left_ms",
			howmany(path->ghost_time_left, MILLISECOND));
	json_add_number(object, "reconnects", path->reconnects);
	add_totals(object, "reads", &path->reads);
	add_totals(object, "writes", &path->writes);
	add_totals(object, "flushes", &path->flushes);
	json_add_number(object, "retries", path->retries);
	json_add_number(object, "errors", path->errors);
	if (path->last_io_status)
		json_add_string(object, "last_io_error",
				status_describe(path->last_io_status, true).string);
	if (path->last_error.code)
		json_add_string(object, "last_error", path->last_error.text);
}

static void add_subsystem(json_object *array, const struct subsystem_snapshot *subsystem)
{
	json_object *object = json_append_object(array);
	json_object *members;
	char name[32];

	sprintf(name, "nvme%u", subsystem->number);
	json_add_string(object, "name", name);
	json_add_string(object, "subnqn", subsystem->name.string);
	json_add_number(object, "possible_write_losses", subsystem->possible_losses);
	members = json_add_array(object, "paths");
	for (unsigned i = 0; i < subsystem->path_count; i++)
		add_path(members, &subsystem->paths[i]);
	members = json_add_array(object, "namespaces");
	for (size_t i = 0; i < subsystem->namespace_count; i++) {
		const struct ns_snapshot *ns = &subsystem->namespaces[i];

		add_losses(add_namespace(members, subsystem, ns), ns);
	}
}

static void add_discovery(json_object *array, const struct discovery_snapshot *discovery)
{
	json_object *object = json_append_object(array);

	json_add_string(object, "address", address_uri(&discovery->address).string);
	json_add_bool(object, "connected", discovery->is_connected);
	if (discovery->last_error.code)
		json_add_string(object, "last_error", discovery->last_error.text);
}

json_object *report_status(struct host *host, const struct mount_facts *mount)
{
	const struct options *options = host_get_options(host);
	struct host_snapshot *snapshot = host_snapshot_here(host);
	json_object *report;
	json_object *array;

	if (!snapshot)
		return NULL;
	report = json_object_new_object();
	json_add_string(report, "version", VERSION);
	json_add_text(report, "mountpoint", mount->path);
	json_add_number(report, "pid", (uint64_t)mount->pid);
	json_add_number(report, "server_pid", (uint64_t)getpid());
	json_add_number(report, "restarts", mount->restarts);
	json_add_number(report, "time_ns", clock_now());
	json_add_string(report, "hostnqn", options->hostnqn);
	add_uuid(report, "hostid", options->hostid);
	json_add_string(report, "event_loop", snapshot->event_loop);
	json_add_number(report, "workers", host_worker_count(host));
	json_add_string(report, "policy",
			options->policy == POLICY_QUEUE_DEPTH ? "queue-depth" : "round-robin");
	json_add_bool(report, "exclusive", options->exclusive);
	array = json_add_array(report, "subsystems");
	for (unsigned i = 0; i < snapshot->subsystem_count; i++)
		add_subsystem(array, &snapshot->subsystems[i]);
	array = json_add_array(report, "discovery");
	for (unsigned i = 0; i < snapshot->discovery_count; i++)
		add_discovery(array, &snapshot->discovery[i]);
	host_snapshot_free(snapshot);
	return report;
}

json_object *report_namespaces(struct host *host)
{
	struct host_snapshot *snapshot = host_snapshot(host);
	json_object *report;
	json_object *array;

	if (!snapshot)
		return NULL;
	report = json_object_new_object();
	array = json_add_array(report, "namespaces");
	for (unsigned i = 0; i < snapshot->subsystem_count; i++) {
		const struct subsystem_snapshot *subsystem = &snapshot->subsystems[i];

		for (size_t k = 0; k < subsystem->namespace_count; k++)
			add_namespace(array, subsystem, &subsystem->namespaces[k]);
	}
	host_snapshot_free(snapshot);
	return report;
}
