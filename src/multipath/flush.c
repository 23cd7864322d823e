#include "multipath/flush.h"

#include "multipath/route.h"
#include "multipath/unflushed.h"

struct path_flush {
	struct ns_command command;
	struct ns_flush *flush;
	struct list link;
	uint64_t number;
};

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

	if (write_log_has_flushed(&ns->log, &flush->snapshot.moment)) {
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
	ns_want_read_back(flush->ns);
	flush->task.run = await_read_back;
	loop_defer(flush->worker->loop, &flush->task);
}

bool ns_flush_has_rivals(struct ns *ns, uint64_t *last_rival)
{
	struct ns_flushes *flushes = &ns->flushes;
	bool unanswered;

	pthread_mutex_lock(&flushes->mutex);
	if (!*last_rival)
		*last_rival = flushes->sent;
	unanswered = !list_empty(&flushes->unanswered) &&
		     container_of(flushes->unanswered.next, struct path_flush, link)->number <=
			     *last_rival;
	flushes->is_awaited |= unanswered;
	pthread_mutex_unlock(&flushes->mutex);
	return unanswered;
}

static void settle(struct ns_flush *flush)
{
	if (write_log_flushed(&flush->ns->log, &flush->snapshot.moment))
		finish(flush, 0);
	else
		leave_to_read_back(flush);
}

static void conclude(struct loop_task *task)
{
	struct ns_flush *flush = container_of(task, struct ns_flush, task);

	if (flush->result)
		finish(flush, flush->result);
	else if (!ns_flush_has_rivals(flush->ns, &flush->last_rival))
		settle(flush);
	else if (flush->cancelled && *flush->cancelled)
		finish(flush, -EINTR);
	else
		worker_park(flush->worker, task, NEVER);
}

static void weigh(struct ns_flush *flush, const struct ns_command *command)
{
	enum flush_outcome outcome =
		flush_outcome(command->result, command->status, &command->tries);

	if (outcome == FLUSH_DOUBTFUL && command->only) {
		ns_doubt(flush->ns, command->only);
	} else if (outcome == FLUSH_LOST && command->only) {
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
	struct ns_flushes *flushes = &flush->ns->flushes;
	bool is_awaited;

	weigh(flush, command);
	pthread_mutex_lock(&flushes->mutex);
	list_remove(&sent->link);
	is_awaited = flushes->is_awaited;
	flushes->is_awaited = false;
	pthread_mutex_unlock(&flushes->mutex);
	if (is_awaited)
		runtime_kick(flush->worker->runtime);
	pool_put(&flush->worker->pool, sent, sizeof(*sent));
	if (--flush->in_flight == 0)
		conclude(&flush->task);
}

static void flush_path(struct ns_flush *flush, uint64_t only)
{
	struct path_flush *sent = pool_get(&flush->worker->pool, sizeof(*sent));
	struct ns_flushes *flushes = &flush->ns->flushes;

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
	struct ns_chore *chore = &flush->ns->background_flush;
	struct worker *worker = flush->worker;

	pool_put(&worker->pool, flush, sizeof(*flush));
	chore->running = false;
	if (chore->wanted_again)
		on_background_wanted(&chore->task);
	worker_release(worker);
}

/* Without memory the writes stay in the log, where closing will find them. */
static void on_background_wanted(struct loop_task *task)
{
	struct ns *ns = container_of(task, struct ns, background_flush.task);
	struct ns_chore *chore = &ns->background_flush;
	struct worker *worker = &ns->subsystem->runtime->workers[0];
	struct ns_flush *flush;

	chore->wanted_again = chore->running;
	if (chore->running || !ns->log.has_writes)
		return;
	flush = pool_get(&worker->pool, sizeof(*flush));
	if (!flush)
		return;
	*flush = (struct ns_flush){ .ns = ns, .done = on_background_done };
	chore->running = true;
	worker->operations++;
	ns_flush(worker, flush);
}

void ns_flush_init(struct ns *ns)
{
	pthread_mutex_init(&ns->flushes.mutex, NULL);
	list_init(&ns->flushes.unanswered);
	ns->background_flush.task.run = on_background_wanted;
}
