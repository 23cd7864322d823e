/* Work completions. A command ends only once its key is dead, by the controller's hand or ours. */
#include "nvme/status.h"
#include "transport/rdma/queue_pair.h"

/* How long after a completion we look for the next, before asking for an interrupt. */
#define POLL_TIME (30 * MICROSECOND)

static void finish(struct queue_pair *pair, struct exchange *exchange)
{
	struct capsule *capsule = exchange->capsule;

	if (exchange->buffer) {
		if (sqe_direction(&capsule->sqe) == DATA_TO_HOST &&
		    status_code(le16toh(capsule->cqe.status)) == SC_SUCCESS)
			memcpy(capsule->data, exchange->buffer, capsule->length);
		arena_give_back(&pair->arena, exchange->buffer, capsule->length);
	}
	exchange->key_is_live = false;
	exchange->state = EXCHANGE_FREE;
	pair->connection->completed(pair->connection, capsule);
}

static void break_off(struct queue_pair *pair, const char *fault)
{
	connection_fail(pair->connection, -EPROTO,
			"the target broke NVMe/RDMA's rules: its response %s", fault);
}

static void on_response(struct queue_pair *pair, const struct ibv_wc *completion)
{
	const struct cqe *cqe = &pair->cqes[WORK_SLOT(completion->wr_id)];
	unsigned slot = CID_SLOT(le16toh(cqe->cid));
	struct exchange *exchange =
		slot < pair->connection->config.entries ? &pair->exchanges[slot] : NULL;
	bool invalidated = completion->wc_flags & pair->invalidated_flags;

	pair->to_repost[pair->repost_count++] = WORK_SLOT(completion->wr_id);
	if (completion->byte_len != sizeof(*cqe)) {
		break_off(pair, "has the wrong length");
		return;
	}
	if (!exchange || exchange->state != EXCHANGE_SENT ||
	    exchange->capsule->sqe.cid != cqe->cid) {
		break_off(pair, "names a command that is not outstanding");
		return;
	}
	if (invalidated &&
	    (!exchange->key_is_live || completion->invalidated_rkey != exchange->key)) {
		break_off(pair, "invalidates another command's key");
		return;
	}
	pair->credit++;
	exchange->capsule->cqe = *cqe;
	if (exchange->key_is_live && !invalidated) {
		exchange->state = EXCHANGE_INVALIDATING;
		list_append(&pair->to_invalidate, &exchange->link);
	} else {
		finish(pair, exchange);
	}
}

static void handle(struct queue_pair *pair, const struct ibv_wc *completion)
{
	uint64_t id = completion->wr_id;

	if (completion->status == IBV_WC_WR_FLUSH_ERR) {
		connection_fail(pair->connection, -ECONNRESET, "the RDMA connection broke");
	} else if (completion->status != IBV_WC_SUCCESS) {
		connection_fail(pair->connection, -ECONNRESET, "the RDMA connection broke: %s",
				libibverbs.wc_status_str(completion->status));
	} else if (WORK_KIND(id) == WORK_RECEIVE) {
		on_response(pair, completion);
	} else {
		pair->retired = WORK_POSTED(id);
		if (WORK_KIND(id) == WORK_INVALIDATE)
			finish(pair, &pair->exchanges[WORK_SLOT(id)]);
	}
}

/* Returns whether there were any. */
static bool drain(struct queue_pair *pair)
{
	struct connection *connection = pair->connection;
	struct ibv_wc completions[POST_BATCH];
	bool any = false;
	int count;

	do {
		count = ibv_poll_cq(pair->cq, ARRAY_SIZE(completions), completions);
		for (int i = 0; i < count && !connection->error.code; i++)
			handle(pair, &completions[i]);
		any |= count > 0;
	} while (count == ARRAY_SIZE(completions) && !connection->error.code);
	if (count < 0)
		connection_fail(connection, -EIO, "the RDMA completion queue failed");
	if (any)
		loop_defer(connection->loop, &pair->post_task);
	return any;
}

static void poll_or_sleep(struct queue_pair *pair)
{
	struct connection *connection = pair->connection;
	uint64_t now = loop_now(connection->loop);

	if (connection->error.code)
		return;
	if (drain(pair))
		pair->poll_until = now + MIN(POLL_TIME, loop_busy_poll(connection->loop));
	if (now < pair->poll_until) {
		loop_timer_set(connection->loop, &pair->poll_timer, 0);
	} else if (ibv_req_notify_cq(pair->cq, 0)) {
		connection_fail(connection, -EIO, "the RDMA completion queue failed");
	} else if (!connection->error.code) {
		/* What came before the request raises no event. */
		drain(pair);
	}
}

static void on_poll_timer(struct loop_timer *timer)
{
	poll_or_sleep(container_of(timer, struct queue_pair, poll_timer));
}

static void on_event(struct loop_io *io, int result)
{
	struct queue_pair *pair = container_of(io, struct queue_pair, cq_io);
	struct connection *connection = pair->connection;
	struct ibv_cq *cq;
	void *context;

	(void)result;
	while (libibverbs.get_cq_event(pair->cq_channel, &cq, &context) == 0)
		libibverbs.ack_cq_events(cq, 1);
	if (errno != EAGAIN)
		connection_fail(connection, -ENODEV, "the RDMA device was removed");
	poll_or_sleep(pair);
	if (connection->error.code)
		fiber_wake(&connection->changed);
	else
		loop_submit(connection->loop, io, LOOP_READABLE, pair->cq_channel->fd);
}

void completions_start(struct queue_pair *pair)
{
	pair->poll_timer.fire = on_poll_timer;
	pair->cq_io.done = on_event;
	poll_or_sleep(pair);
	loop_submit(pair->connection->loop, &pair->cq_io, LOOP_READABLE, pair->cq_channel->fd);
}
