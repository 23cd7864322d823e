/*
 * The durability contract. A flush succeeds only if every write that was acknowledged before it is
 * on the medium, or has been entered in the namespace's losses.
 */
#pragma once

#include "multipath/namespace.h"

struct ns_flush {
	/* Set by the caller, with the rest zeroed. */
	struct ns *ns;
	const atomic_bool *cancelled; /* optional; looked at while the flush waits */
	void (*done)(struct ns_flush *flush);

	/* For done(). */
	int result;
	bool reports_loss; /* the result is the very failure that was entered as a loss */

	struct worker *worker;
	struct log_snapshot snapshot;
	unsigned in_flight;
	uint64_t last_rival; /* of the commands that were sent before ours had its answer */
	uint64_t read_back_failures;
	struct loop_task task;
};

/* Makes a new namespace ready for flushes, those in the background too. */
void ns_flush_init(struct ns *ns);

/* On the worker's thread, as is done(), which never runs inside this call. */
void ns_flush(struct worker *worker, struct ns_flush *flush);

/*
 * Of two Flushes at once, only one hears of a failed write-back. So a success counts only once
 * those that were sent before it came have their answers, each of which kicks the workers.
 * *@last_rival is 0 at the first call.
 */
bool ns_flush_has_rivals(struct ns *ns, uint64_t *last_rival);
