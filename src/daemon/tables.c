#include "daemon/tables.h"

#include <stdlib.h>
#include <unistd.h>

#include "host/snapshot.h"
#include "loop/fiber.h"
#include "loop/thread.h"
#include "partitions/table.h"
#include "report/log.h"
#include "report/partitions.h"

/* A file that was closed a moment ago is released a little later. */
#define RELEASE_TRIES 50
#define RELEASE_PAUSE_US 10000

struct showing {
	struct partition_names list[MAX_PARTITION_NUMBER];
	struct text ids[MAX_PARTITION_NUMBER][PARTITION_IDS];
	size_t count;
};

static void add_names(struct showing *showing, const struct partition *partition)
{
	struct partition_names *names = &showing->list[showing->count];
	struct text *ids = showing->ids[showing->count++];

	*names = (struct partition_names){ partition->number, partition->start, partition->size };
	for (size_t i = 0; i < PARTITION_IDS; i++) {
		ids[i] = text_escape_name(partition->ids[i]);
		if (*ids[i].string && strlen(ids[i].string) <= NAME_MAX)
			names->ids[i] = ids[i].string;
	}
}

static int show(struct tables *tables, struct ns *ns, const struct partition_table *table,
		struct error *error)
{
	struct showing *showing = calloc(1, sizeof(*showing));
	struct text name = host_ns_name(ns);
	int rc = showing ? -EBUSY : error_no_memory(error);

	if (*table->warning)
		log_line(LOG_WARNING, "%s: %s", name.string, table->warning);
	for (const struct partition *each = table->list;
	     showing && each < table->list + table->count; each++) {
		if (each->unusable)
			log_line(LOG_WARNING, "%sp%u gets no file: %s", name.string, each->number,
				 each->unusable);
		else
			add_names(showing, each);
	}
	for (unsigned tries = 0; rc == -EBUSY && tries < RELEASE_TRIES && !tables->stops; tries++) {
		usleep(tries ? RELEASE_PAUSE_US : 0);
		rc = fs_set_partitions(tables->fs, ns, showing->list, showing->count, error);
	}
	free(showing);
	return tables->stops ? 0 : rc;
}

static int read_one(struct tables *tables, struct ns *ns, json_object *listing, struct error *error)
{
	struct partition_table *table;
	int rc = partition_table_read(ns, &tables->stops, &table, error);

	if (listing)
		report_partitions(listing, ns, table, error);
	if (!rc)
		rc = show(tables, ns, table, error);
	free(table);
	if (rc && !tables->stops)
		log_line(LOG_WARNING, "%s", error->text);
	return rc;
}

static int read_some(struct tables *tables, bool only_unread, json_object *listing,
		     struct error *error)
{
	struct host_snapshot *snapshot = tables->stops ? NULL : host_snapshot(tables->host);
	int rc = 0;

	if (!snapshot)
		return tables->stops ? error_set(error, -ESHUTDOWN, "the mount is ending")
				     : error_no_memory(error);
	for (unsigned i = 0; i < snapshot->subsystem_count; i++) {
		for (size_t k = 0; k < snapshot->subsystems[i].namespace_count; k++) {
			const struct ns_snapshot *ns = &snapshot->subsystems[i].namespaces[k];
			struct error failure;

			if (ns->unusable ||
			    (only_unread && fs_has_read_table(tables->fs, ns->ns)) ||
			    !read_one(tables, ns->ns, listing, &failure))
				continue;
			*error = failure;
			rc = failure.code;
		}
	}
	host_snapshot_free(snapshot);
	return rc;
}

int tables_read_all(struct tables *tables, json_object *listing, struct error *error)
{
	return read_some(tables, false, listing, error);
}

static void on_wanted(struct loop_task *task)
{
	struct error error;

	read_some(container_of(task, struct tables, task), true, NULL, &error);
}

int tables_start(struct tables *tables, struct host *host, struct fs *fs, struct error *error)
{
	*tables = (struct tables){ .host = host, .fs = fs, .task.run = on_wanted };
	return loop_spawn(LOOP_EPOLL, "nvmefuse-tables", &tables->loop, error);
}

void tables_want(struct tables *tables)
{
	if (tables->loop && !tables->stops)
		loop_post(tables->loop, &tables->task);
}

static int do_nothing(void *argument)
{
	(void)argument;
	return 0;
}

/* A read that is under way is one that closing waits for, and ends. */
void tables_stop(struct tables *tables)
{
	tables->stops = true;
}

void tables_await(struct tables *tables)
{
	if (tables->loop)
		fiber_call(tables->loop, do_nothing, NULL);
}

void tables_end(struct tables *tables)
{
	if (!tables->loop)
		return;
	loop_join(tables->loop);
	loop_destroy(tables->loop);
}
