#include "block/keep.h"

#include "runtime/runtime.h"

/* A worker goes round this many records, and beyond them only while they are taken. */
#define SHORT_ROUND 256

/* Each worker has a share of the table. */
struct kept_write *write_keep(struct worker *worker, struct ns *ns, const struct range *blocks)
{
	const struct kept *kept = worker->runtime->kept;
	struct kept_write *own;
	uint32_t share;

	if (!ns->kept)
		return NULL;
	share = kept->capacities[KEPT_WRITES] / worker->runtime->worker_count;
	own = kept_record(kept, KEPT_WRITES, (uint64_t)worker->index * share + 1);
	if (worker->next_kept_write % SHORT_ROUND == 0 && !own->ns)
		worker->next_kept_write = 0;
	for (uint32_t tried = 0; tried < share; tried++) {
		struct kept_write *write = &own[worker->next_kept_write];

		if (++worker->next_kept_write == share)
			worker->next_kept_write = 0;
		if (atomic_load_explicit(&write->ns, memory_order_acquire))
			continue;
		write->blocks = (struct kept_extent){ blocks->start, blocks->end };
		write->until = 0;
		atomic_store_explicit(&write->ns, ns->kept_number, memory_order_release);
		return write;
	}
	ns->kept->unplaced_writes++;
	return NULL;
}

void write_forget(struct ns *ns, struct kept_write *kept)
{
	if (kept)
		atomic_store_explicit(&kept->ns, 0, memory_order_release);
	else if (ns->kept)
		ns->kept->unplaced_writes--;
}

struct kept_debt *debt_prepare(struct ns *ns, enum kept_debt_kind kind, uint64_t offset,
			       uint64_t length)
{
	struct kept_debt *debt = stock_take(&ns->subsystem->runtime->kept->debts, 1);

	if (!debt)
		return NULL;
	debt->length = length;
	debt->offset = offset;
	debt->ns = ns->kept_number;
	debt->kind = kind;
	debt->blame.at_work = 0;
	debt->blame.deaths = 0;
	return debt;
}

void debt_commit(struct ns *ns, struct kept_debt *debt)
{
	debt->turn = ++ns->subsystem->runtime->kept->last_turn;
}

void debt_settle(struct ns *ns, struct kept_debt **debt)
{
	if (!*debt)
		return;
	(*debt)->turn = 0;
	stock_give(&ns->subsystem->runtime->kept->debts, *debt, 1);
	*debt = NULL;
}
