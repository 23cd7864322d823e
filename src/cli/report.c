#include "cli/report.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>
#include <uuid.h>

#include "host/ctrl.h"
#include "host/finder.h"
#include "host/namespace.h"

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

static void add_losses(json_object *object, struct ns *ns)
{
	struct lost_ranges ranges = losses_ranges(&ns->losses);
	json_object *array = json_add_array(object, "lost_ranges");

	json_add_number(object, "write_losses", ns->losses.events);
	for (const struct extent *lost = ranges.list; ranges.count--; lost++) {
		json_object *range = json_append_object(array);

		json_add_number(range, "offset", lost->start);
		json_add_number(range, "length", lost->end - lost->start);
	}
}

static json_object *add_namespace(json_object *array, const struct ns *ns)
{
	const struct subsystem *subsystem = ns->subsystem;
	json_object *object = json_append_object(array);
	json_object *paths;

	json_add_string(object, "name", ns_name(ns).string);
	json_add_string(object, "subnqn", subsystem->name.string);
	json_add_number(object, "nsid", ns->nsid);
	json_add_number(object, "size", ns->size);
	json_add_number(object, "block_size", ns->identity.block_size);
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
				address_uri(&subsystem->paths[index]->admin.target.address).string);
		json_add_string(path, "state", ctrl_state_name(subsystem->paths[index]));
		json_add_string(path, "ana_state", ana_state_name(ns->ana[index]));
	}
	return object;
}

static void add_namespaces(json_object *array, const struct subsystem *subsystem, bool with_losses)
{
	for (size_t i = 0; i < subsystem->namespace_count; i++) {
		struct ns *ns = subsystem->namespaces[i];
		json_object *object = ns->state == NS_PRESENT ? add_namespace(array, ns) : NULL;

		if (object && with_losses)
			add_losses(object, ns);
	}
}

/* Sums the counter at @offset in each lane's struct lane_counters. */
static uint64_t total(const struct ctrl *ctrl, size_t offset)
{
	uint64_t sum = 0;

	for (unsigned i = 0; i < ctrl->subsystem->host->worker_count; i++)
		sum += *(const _Atomic uint64_t *)((const char *)&ctrl->lanes[i].counters + offset);
	return sum;
}

static void add_io_counters(json_object *path, const char *key, const struct ctrl *ctrl,
			    size_t base)
{
	json_object *object = json_add_object(path, key);

	json_add_number(object, "commands",
			total(ctrl, base + offsetof(struct io_counters, commands)));
	json_add_number(object, "bytes", total(ctrl, base + offsetof(struct io_counters, bytes)));
	json_add_number(object, "time_ns", total(ctrl, base + offsetof(struct io_counters, time)));
}

static void add_counters(json_object *path, const struct ctrl *ctrl)
{
	add_io_counters(path, "reads", ctrl, offsetof(struct lane_counters, reads));
	add_io_counters(path, "writes", ctrl, offsetof(struct lane_counters, writes));
	add_io_counters(path, "flushes", ctrl, offsetof(struct lane_counters, flushes));
	json_add_number(path, "retries", total(ctrl, offsetof(struct lane_counters, retries)));
	json_add_number(path, "errors", total(ctrl, offsetof(struct lane_counters, errors)));
	for (unsigned i = 0; i < ctrl->subsystem->host->worker_count; i++) {
		uint16_t status = (uint16_t)ctrl->lanes[i].counters.last_status;

		if (status)
			json_add_string(path, "last_io_error",
					status_describe(status, true).string);
	}
}

static void add_path(json_object *array, const struct ctrl *ctrl)
{
	const struct admin *admin = &ctrl->admin;
	json_object *path = json_append_object(array);

	json_add_string(path, "address", address_uri(&admin->target.address).string);
	json_add_string(path, "transport", trtype_name(admin->target.address.trtype));
	json_add_string(path, "hostnqn", admin->options->hostnqn);
	json_add_string(path, "state", ctrl_state_name(ctrl));
	if (ctrl->state == CTRL_LIVE) {
		json_add_number(path, "cntlid", admin->cntlid);
		json_add_text(path, "model", admin->info.model);
		json_add_text(path, "serial", admin->info.serial);
		json_add_text(path, "firmware", admin->info.firmware);
		json_add_string(path, "features", admin->queue.link.features);
		json_add_bool(path, "authenticated", admin->authenticated);
		json_add_number(path, "io_queues", ctrl->lane_count);
		json_add_number(path, "queue_size", ctrl->queue_size);
		json_add_number(path, "max_transfer", ctrl->max_transfer);
		json_add_number(path, "keep_alive_ms", admin->keep_alive / MILLISECOND);
	}
	json_add_number(path, "reconnects", ctrl->connections ? ctrl->connections - 1 : 0);
	add_counters(path, ctrl);
	if (ctrl->error.code)
		json_add_string(path, "last_error", ctrl->error.text);
}

static void add_subsystem(json_object *array, const struct subsystem *subsystem)
{
	json_object *object = json_append_object(array);
	json_object *paths;
	char name[32];

	sprintf(name, "nvme%u", subsystem->number);
	json_add_string(object, "name", name);
	json_add_string(object, "subnqn", subsystem->name.string);
	json_add_number(object, "possible_write_losses", subsystem->possible_losses);
	paths = json_add_array(object, "paths");
	for (unsigned i = 0; i < subsystem->path_count; i++)
		add_path(paths, subsystem->paths[i]);
	add_namespaces(json_add_array(object, "namespaces"), subsystem, true);
}

static void add_finder(json_object *array, const struct finder *finder)
{
	json_object *object = json_append_object(array);

	json_add_string(object, "address", address_uri(&finder->admin.target.address).string);
	json_add_bool(object, "connected", queue_works(&finder->admin.queue));
	if (finder->error.code)
		json_add_string(object, "last_error", finder->error.text);
}

json_object *report_status(struct host *host, const char *mountpoint)
{
	json_object *report = json_object_new_object();
	json_object *array;

	json_add_string(report, "version", VERSION);
	json_add_text(report, "mountpoint", mountpoint);
	json_add_number(report, "pid", (uint64_t)getpid());
	json_add_number(report, "time_ns", clock_now());
	json_add_string(report, "hostnqn", host->options.hostnqn);
	add_uuid(report, "hostid", host->options.hostid);
	json_add_string(report, "event_loop", loop_name(host->workers[0].loop));
	json_add_number(report, "workers", host->worker_count);
	json_add_string(report, "policy",
			host->options.policy == POLICY_QUEUE_DEPTH ? "queue-depth" : "round-robin");
	array = json_add_array(report, "subsystems");
	list_for_each(subsystem, &host->subsystems, struct subsystem, link)
		add_subsystem(array, subsystem);
	array = json_add_array(report, "discovery");
	list_for_each(finder, &host->finders, struct finder, link)
		add_finder(array, finder);
	return report;
}

struct listing {
	struct host *host;
	json_object *array;
};

static int list_all(void *argument)
{
	struct listing *listing = argument;

	list_for_each(subsystem, &listing->host->subsystems, struct subsystem, link)
		add_namespaces(listing->array, subsystem, false);
	return 0;
}

json_object *report_namespaces(struct host *host)
{
	json_object *report = json_object_new_object();

	fiber_call(host->loop, list_all,
		   &(struct listing){ host, json_add_array(report, "namespaces") });
	return report;
}

void print_namespaces(const json_object *report)
{
	struct table table = { .alignment = "lrrl" };

	json_for_each(ns, report, "namespaces") {
		const char *reason = json_string_at(ns, "reason");

		table_add(&table, "%s", json_string_at(ns, "name"));
		table_add(&table, "%s", text_size(json_number_at(ns, "size")).string);
		table_add(&table, "%" PRIu64 " B blocks", json_number_at(ns, "block_size"));
		if (*reason)
			table_add(&table, "%s  (no file: %s)", json_string_at(ns, "subnqn"),
				  reason);
		else
			table_add(&table, "%s%s", json_string_at(ns, "subnqn"),
				  json_number_at(ns, "read_only") ? "  (read-only)" : "");
	}
	table_print(&table);
}
