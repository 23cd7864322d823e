/*
 * The durability contract. A flush succeeds only if every write that was acknowledged before it is
 * on the medium, or has been entered in the namespace's losses.
 */
#pragma once

#include "host/losses.h"
#include "host/ns_command.h"

/* A namespace's Flush commands that await their answers, oldest first. */
struct flushes {
	pthread_mutex_t mutex;
	struct list unanswered;
	uint64_t sent;
	bool is_awaited;
	_Atomic uint64_t failures; /* that may have cost data */
};

void flushes_init(struct flushes *flushes);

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
	uint64_t rivals_until;
	uint64_t read_back_failures;
	struct loop_task task;
};

/* A flush of our own, of which one at a time runs on the first worker. */
struct background_flush {
	struct ns_flush flush;
	struct loop_task task;
	bool running;
	bool wanted_again;
};

/* On the worker's thread, as is done(), which never runs inside this call. */
void ns_flush(struct worker *worker, struct ns_flush *flush);

void background_flush_init(struct background_flush *background, struct ns *ns);

/* These two from any thread. host_close() waits for what they start. */
void ns_flush_in_background(struct ns *ns);

/* These paths can no longer flush what they took. Returns whether they held any writes. */
bool ns_doubt(struct ns *ns, uint64_t paths);

/* Enters a write that has come back from @path, with success or not, in its namespace's log. */
void ns_log_write(const struct ns_command *command, unsigned path, bool is_volatile,
		  bool acknowledged);

enum flush_outcome {
	FLUSH_DONE,
	FLUSH_DOUBTFUL, /* it was not made, or only at a second try: the writes must be read back */
	FLUSH_FAILED,	/* and nothing more is known of the writes */
	FLUSH_LOST,	/* the controller could not store them, and may since have dropped them */
};

enum flush_outcome flush_outcome(const struct ns_command *command);

/* Enters and logs a loss. @cause follows "NAME: ", and the ranges follow it. */
void ns_lose(struct ns *ns, const struct lost_ranges *ranges, const char *cause);
void ns_lose_to_flush(struct ns *ns, uint16_t status);

/* "bytes 0-4095, 8192-12287" */
struct text lost_ranges_text(const struct lost_ranges *ranges);
