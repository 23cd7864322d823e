/* Writes in the kept state: those that may be on the wire, and the debts. */
#pragma once

#include "multipath/namespace.h"
#include "runtime/worker.h"

/* Before a write is sent. Returns what write_forget() needs, which may be NULL. */
struct kept_write *write_keep(struct worker *worker, struct ns *ns, const struct range *blocks);

/* Once no copy of it can land. */
void write_forget(struct ns *ns, struct kept_write *kept);

/* Of a namespace that is kept. It counts from debt_commit(). NULL if there is no room. */
struct kept_debt *debt_prepare(struct ns *ns, enum kept_debt_kind kind, uint64_t offset,
			       uint64_t length);

/* In the order in which the writes ask for their blocks. */
void debt_commit(struct ns *ns, struct kept_debt *debt);

/* While its write still has its blocks, or a successor would put it over a later one. */
void debt_settle(struct ns *ns, struct kept_debt **debt);
