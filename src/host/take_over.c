/* What a successor does about the writes of the server before it. */
#include <stdlib.h>

#include "block/guard.h"
#include "block/keep.h"
#include "host/internal.h"
#include "host/io.h"
#include "host/succession.h"
#include "multipath/restore.h"
#include "multipath/unflushed.h"

/* The kernel closes a dead process's io_uring, and with it the sockets, a little later. */
#define LINGERING (250 * MILLISECOND)

struct restoring {
	struct host *host;
	const struct target *targets;
	size_t count;
	bool after_crash;
	struct error *error;
};

/* The caller who was told of a loss may never have got the answer. */
static void repeat_losses(struct ns *ns)
{
	struct lost_ranges ranges = losses_ranges(&ns->losses);

	if (ranges.count)
		ns_lose(ns, &ranges, "acknowledged writes were lost before the crash");
}

static int restore_topology(void *argument)
{
	const struct restoring *restoring = argument;
	struct topology *topology = &restoring->host->topology;
	int rc;

	topology->runtime->connected = true;
	rc = topology_restore(topology, restoring->targets, restoring->count, restoring->error);
	for (uint32_t i = 0; i < topology->restored_count && !rc && restoring->after_crash; i++)
		repeat_losses(topology->restored[i]);
	return rc;
}

/* A wait that an earlier successor has begun is not begun again. */
static struct ghost ghost_for(struct ns *ns, uint64_t death, uint64_t until)
{
	struct ghost ghost = ghost_of_dead_server(ns->subsystem, death);

	if (until)
		ghost.until = MIN(ghost.until, until);
	raise_to(&ns->subsystem->runtime->kept->header->ghosts_until, ghost.until);
	return ghost;
}

static bool guard_unplaced(struct worker *worker, struct ns *ns, uint64_t death)
{
	struct kept_ns *kept = ns->kept;
	struct ghost ghost;

	if (!kept->unplaced_writes && !kept->unplaced_until)
		return true;
	ghost = ghost_for(ns, death, kept->unplaced_writes ? 0 : kept->unplaced_until);
	kept->unplaced_until = ghost.until;
	kept->unplaced_writes = 0;
	return guard_start(worker, ns, (struct extent){ 0, UINT64_MAX }, ghost,
			   &kept->unplaced_until);
}

static int guard_all(void *argument)
{
	const struct restoring *restoring = argument;
	const struct topology *topology = &restoring->host->topology;
	struct runtime *runtime = topology->runtime;
	uint64_t death = runtime->world->now() + LINGERING;

	for (uint32_t i = 0; i < runtime->kept->capacities[KEPT_WRITES]; i++) {
		struct kept_write *write = kept_record(runtime->kept, KEPT_WRITES, i + 1);
		struct ns *ns = topology_restored(topology, write->ns);
		struct extent blocks = { write->blocks.start, write->blocks.end };
		struct ghost ghost;

		if (!write->ns)
			continue;
		if (!ns || blocks.start > blocks.end)
			return kept_is_damaged(restoring->error, "writes");
		ghost = ghost_for(ns, death, write->until);
		write->until = ghost.until;
		if (!guard_start(runtime->workers, ns, blocks, ghost, &write->ns))
			return error_no_memory(restoring->error);
	}
	for (uint32_t i = 0; i < topology->restored_count; i++) {
		if (!guard_unplaced(runtime->workers, topology->restored[i], death))
			return error_no_memory(restoring->error);
	}
	return 0;
}

int host_restore(struct host *host, const struct target *targets, size_t count, bool after_crash,
		 struct error *error)
{
	struct restoring restoring = { host, targets, count, after_crash, error };
	int rc = runtime_start_workers(&host->runtime, error);

	if (!rc)
		rc = fiber_call(host->runtime.loop, restore_topology, &restoring);
	return rc ? rc : fiber_call(host->runtime.workers[0].loop, guard_all, &restoring);
}

struct ns *host_restored_ns(const struct host *host, uint64_t number)
{
	return topology_restored(&host->topology, number);
}

uint32_t host_ns_kept_number(const struct ns *ns)
{
	return ns->kept_number;
}

struct paying {
	struct host *host;
	const struct debt_watcher *watcher;
	struct error *error;
};

struct owed_zeros {
	struct block_request request;
	struct debt_watcher watcher;
};

static void on_zeros_written(struct block_request *request, int result)
{
	struct owed_zeros *owed = container_of(request, struct owed_zeros, request);
	struct lost_ranges range = { { { request->offset, request->offset + request->zeros } }, 1 };

	if (result)
		ns_lose(request->ns, &range, "a gap could not be zeroed after the crash");
	owed->watcher.ended(owed->watcher.context, request->ns, result);
	free(owed);
}

static int pay_zeros(const struct paying *paying, struct ns *ns, struct kept_debt *debt)
{
	struct owed_zeros *owed = calloc(1, sizeof(*owed));
	int rc;

	if (!owed)
		return error_no_memory(paying->error);
	owed->watcher = *paying->watcher;
	/* Durable, since the write that left the gap may have been synchronous. */
	owed->request = (struct block_request){ .op = BLOCK_WRITE,
						.durable = true,
						.ns = ns,
						.offset = debt->offset,
						.zeros = debt->length,
						.deallocate = debt->kind == KEPT_HOLE,
						.cancelled = debt->blame.deaths >= DEATHS_TO_FAIL,
						.blame = &debt->blame,
						.debt = debt,
						.done = on_zeros_written };
	owed->watcher.begun(owed->watcher.context, ns);
	rc = host_submit(paying->host->runtime.workers, &owed->request);
	if (rc) {
		on_zeros_written(&owed->request, rc);
		debt_settle(ns, &debt);
	}
	return 0;
}

static int pay(const struct paying *paying, struct kept_debt *debt)
{
	struct host *host = paying->host;
	struct ns *ns = host_restored_ns(host, debt->ns);
	void *data;

	if (!ns || debt->kind > KEPT_HOLE || debt->length > UINT64_MAX - debt->offset)
		return kept_is_damaged(paying->error, "debts");
	kept_blame_death(&debt->blame);
	if (debt->kind != KEPT_DATA)
		return pay_zeros(paying, ns, debt);
	data = stock_claim(&host->runtime.kept->data_pages, debt->first_page, debt->page_count);
	if (!data || !host->runtime.options.exclusive ||
	    debt->length > MIN((uint64_t)debt->page_count * KEPT_PAGE, MAX_TRANSFER))
		return kept_is_damaged(paying->error, "debts");
	return exclusive_pay(&host->exclusive, host->runtime.workers, ns, debt, data)
		       ? error_no_memory(paying->error)
		       : 0;
}

static int compare_turns(const void *first, const void *second)
{
	uint64_t a = (*(struct kept_debt *const *)first)->turn;
	uint64_t b = (*(struct kept_debt *const *)second)->turn;

	return (a > b) - (a < b);
}

static int pay_all(void *argument)
{
	const struct paying *paying = argument;
	struct kept *kept = paying->host->runtime.kept;
	uint32_t reach = MIN(kept_count(kept, KEPT_DEBTS), kept->debts.capacity);
	struct kept_debt **debts = calloc(reach + 1, sizeof(struct kept_debt *));
	size_t count = 0;
	int rc = 0;

	if (!debts)
		return error_no_memory(paying->error);
	for (uint32_t i = 0; i < reach; i++) {
		const struct kept_debt *debt = kept_record(kept, KEPT_DEBTS, i + 1);

		if (debt->turn)
			debts[count++] = stock_claim(&kept->debts, i, 1);
		raise_to(&kept->last_turn, debt->turn);
	}
	qsort(debts, count, sizeof(struct kept_debt *), compare_turns);
	for (size_t i = 0; i < count && !rc; i++)
		rc = pay(paying, debts[i]);
	free(debts);
	return rc;
}

int host_pay_debts(struct host *host, const struct debt_watcher *watcher, struct error *error)
{
	return fiber_call(host->runtime.workers[0].loop, pay_all,
			  &(struct paying){ host, watcher, error });
}
