#include "host/flush.h"

#include <inttypes.h>
#include <stdio.h>

#include "host/read_back.h"
#include "host/route.h"

/* How many ranges a message names. */
#define SHOWN_RANGES 8

/* Of two Flushes at once, only one hears of a failed write-back. Its answer is due with ours. */
#define RIVAL_WAIT SECOND

struct path_flush {
	struct ns_command command;
	struct ns_flush *flush;
	struct list link;
	uint64_t number;
};

struct text lost_ranges_text(const struct lost_ranges *ranges)
{
	struct text text = { "bytes" };
	char *end = text.string + strlen(text.string);

	for (unsigned i = 0; i < MIN(ranges->count, SHOWN_RANGES); i++)
		end += sprintf(end, "%s %" PRIu64 "-%" PRIu64, i ? "," : "", ranges->list[i].start,
			       ranges->list[i].end - 1);
	if (ranges->count > SHOWN_RANGES)
		sprintf(end, " and more up to %" PRIu64, ranges->list[ranges->count - 1].end - 1);
	return text;
}

void ns_lose(struct ns *ns, const struct lost_ranges *ranges, const char *cause)
{
	host_log(ns->subsystem->host, LOG_ERR, "%s: %s, in %s; write them again",
		 ns_name(ns).string, cause, lost_ranges_text(ranges).string);
	losses_add(&ns->losses, ranges);
}

/* It takes along what was written while it ran. Writes still under way are sent again. */
void ns_lose_to_flush(struct ns *ns, uint16_t status)
{
	struct extent span;
	char cause[256];

	ns->flushes.failures++;
	span = write_log_snapshot(&ns->log).span;
	if (!span.end)
		return;
	snprintf(cause, sizeof(cause), "Flush failed with %.100s, so writes may be lost",
		 status_describe(status, true).string);
	ns_lose(ns, &(struct lost_ranges){ .list = { span }, .count = 1 }, cause);
}

enum flush_outcome flush_outcome(const struct ns_command *command)
{
	if (!command->result)
		return command->retries ? FLUSH_DOUBTFUL : FLUSH_DONE;
	if (command->result == -EHOSTDOWN || status_is_path_error(command->status))
		return FLUSH_DOUBTFUL;
	return status_is_refusal(command->status) || !command->status ? FLUSH_FAILED : FLUSH_LOST;
}

bool ns_doubt(struct ns *ns, uint64_t paths)
{
	bool held = write_log_doubt(&ns->log, paths);

	if (held)
		read_back_start(ns);
	return held;
}

static void finish(struct ns_flush *flush, int result)
{
	flush->result = result;
	flush->done(flush);
}

static void await_read_back(struct loop_task *task)
{
	struct ns_flush *flush = container_of(task, struct ns_flush, task);
	struct ns *ns = flush->ns;
	bool in_doubt = ns->log.in_doubt;
	int rc;

	if (write_log_has_flushed(&ns->log, &flush->snapshot.mark)) {
		finish(flush, 0);
		return;
	}
	/* It had begun before some of the writes that we are to cover. */
	if (!in_doubt) {
		ns_flush(flush->worker, flush);
		return;
	}
	rc = ns_obstacle(flush->worker, ns, flush->cancelled);
	if (!rc && ns->read_back.failures != flush->read_back_failures)
		rc = ns->read_back.last_failure;
	if (rc)
		finish(flush, rc);
	else
		worker_park(flush->worker, task, ns->fail_at);
}

/* A read-back ends with a flush of its own. */
static void leave_to_read_back(struct ns_flush *flush)
{
	flush->read_back_failures = flush->ns->read_back.failures;
	read_back_start(flush->ns);
	flush->task.run = await_read_back;
	loop_defer(flush->worker->loop, &flush->task);
}

static bool rivals_are_unanswered(struct ns_flush *flush)
{
	struct flushes *flushes = &flush->ns->flushes;
	bool unanswered;

	pthread_mutex_lock(&flushes->mutex);
	if (!flush->last_rival)
		flush->last_rival = flushes->sent;
	unanswered = !list_empty(&flushes->unanswered) &&
		     container_of(flushes->unanswered.next, struct path_flush, link)->number <=
			     flush->last_rival;
	flushes->is_awaited |= unanswered;
	pthread_mutex_unlock(&flushes->mutex);
	return unanswered;
}

static void conclude(struct loop_task *task)
{
	struct ns_flush *flush = container_of(task, struct ns_flush, task);

	if (!flush->result && loop_now(flush->worker->loop) < flush->rivals_until &&
	    rivals_are_unanswered(flush))
		worker_park(flush->worker, task, flush->rivals_until);
	else if (flush->result || write_log_flushed(&flush->ns->log, &flush->snapshot.mark))
		finish(flush, flush->result);
	else
		leave_to_read_back(flush);
}

static void weigh(struct ns_flush *flush, const struct ns_command *command)
{
	enum flush_outcome outcome = flush_outcome(command);

	if (outcome == FLUSH_DOUBTFUL && command->only) {
		ns_doubt(flush->ns, command->only);
	} else if (outcome == FLUSH_LOST && command->only) {
		ns_lose_to_flush(flush->ns, command->status);
		flush->result = command->result;
		flush->reports_loss = true;
	} else if (!flush->result) {
		flush->result = command->result;
	}
}

static void on_path_flushed(struct ns_command *command)
{
	struct path_flush *sent = container_of(command, struct path_flush, command);
	struct ns_flush *flush = sent->flush;
	struct flushes *flushes = &flush->ns->flushes;
	bool is_awaited;

	weigh(flush, command);
	pthread_mutex_lock(&flushes->mutex);
	list_remove(&sent->link);
	is_awaited = flushes->is_awaited;
	flushes->is_awaited = false;
	pthread_mutex_unlock(&flushes->mutex);
	if (is_awaited)
		host_kick(flush->worker->host);
	pool_put(&flush->worker->pool, sent, sizeof(*sent));
	flush->rivals_until = loop_now(flush->worker->loop) + RIVAL_WAIT;
	if (--flush->in_flight == 0)
		conclude(&flush->task);
}

static void flush_path(struct ns_flush *flush, uint64_t only)
{
	struct path_flush *sent = pool_get(&flush->worker->pool, sizeof(*sent));
	struct flushes *flushes = &flush->ns->flushes;

	if (!sent) {
		flush->result = -ENOMEM;
		return;
	}
	*sent = (struct path_flush){ .command = { .ns = flush->ns,
						  .opcode = OP_FLUSH,
						  .only = only,
						  .cancelled = flush->cancelled,
						  .done = on_path_flushed },
				     .flush = flush };
	pthread_mutex_lock(&flushes->mutex);
	sent->number = ++flushes->sent;
	list_append(&flushes->unanswered, &sent->link);
	pthread_mutex_unlock(&flushes->mutex);
	flush->in_flight++;
	ns_submit(flush->worker, &sent->command);
}

void flushes_init(struct flushes *flushes)
{
	pthread_mutex_init(&flushes->mutex, NULL);
	list_init(&flushes->unanswered);
}

void ns_flush(struct worker *worker, struct ns_flush *flush)
{
	flush->worker = worker;
	flush->last_rival = 0;
	flush->snapshot = write_log_snapshot(&flush->ns->log);
	if (flush->snapshot.in_doubt) {
		leave_to_read_back(flush);
		return;
	}
	/* Each controller may have a cache of its own. */
	for_each_path(index, flush->snapshot.holders)
		flush_path(flush, PATH_BIT(index));
	/* The caller may know of writes that we do not, such as an earlier mount's. */
	if (!flush->snapshot.holders)
		flush_path(flush, 0);
	flush->task.run = conclude;
	if (!flush->in_flight)
		loop_defer(worker->loop, &flush->task);
}

static void on_background_wanted(struct loop_task *task);

static void on_background_done(struct ns_flush *flush)
{
	struct background_flush *background = container_of(flush, struct background_flush, flush);
	struct worker *worker = flush->worker;

	background->running = false;
	if (background->wanted_again)
		on_background_wanted(&background->task);
	worker_release(worker);
}

static void on_background_wanted(struct loop_task *task)
{
	struct background_flush *background = container_of(task, struct background_flush, task);
	struct ns *ns = background->flush.ns;
	struct worker *worker = ns->subsystem->host->workers;

	background->wanted_again = background->running;
	if (background->running || !ns->log.has_writes)
		return;
	background->running = true;
	background->flush = (struct ns_flush){ .ns = ns, .done = on_background_done };
	worker->operations++;
	ns_flush(worker, &background->flush);
}

void background_flush_init(struct background_flush *background, struct ns *ns)
{
	*background = (struct background_flush){ .flush.ns = ns, .task.run = on_background_wanted };
}

void ns_flush_in_background(struct ns *ns)
{
	loop_post(ns->subsystem->host->workers->loop, &ns->background_flush.task);
}

void ns_log_write(const struct ns_command *command, unsigned path, bool is_volatile,
		  bool acknowledged)
{
	struct ns *ns = command->ns;
	struct host *host = ns->subsystem->host;
	struct logged_write write = {
		.path = path,
		.lba = command->offset / ns->identity.block_size,
		.blocks = command->length / ns->identity.block_size,
		.flags = (command->opcode == OP_WRITE_ZEROES ? RECORD_ZEROS : 0) |
			 (command->is_merged ? RECORD_MERGED : 0) |
			 (acknowledged ? 0 : RECORD_UNSURE),
		.data = command->data,
		.checksum_before = command->checksum_before,
	};
	struct extent whole = { command->offset, command->offset + command->length };
	enum flush_need need;

	if (acknowledged)
		losses_overwritten(&ns->losses, command->is_merged ? command->changed : whole);
	/* FUA makes no difference, since some targets ignore it. */
	if (!(is_volatile && acknowledged) && !ns->log.has_writes)
		return;
	need = write_log_append(&ns->log, &write);
	if (need == NEEDS_FLUSH)
		ns_flush_in_background(ns);
	else if (need == NEEDS_HOST_FLUSH)
		loop_post(host->loop, &host->flush_task);
}
