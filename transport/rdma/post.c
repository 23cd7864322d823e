/* Turns a round's capsules into chains of work requests, with few of them signalled. */
#include <stdlib.h>

#include "transport/rdma/queue_pair.h"

struct chain {
	struct ibv_send_wr requests[POST_BATCH];
	struct ibv_sge pieces[POST_BATCH][2];
	unsigned count;
};

void post_receives(struct queue_pair *pair)
{
	struct ibv_recv_wr requests[POST_BATCH];
	struct ibv_sge pieces[POST_BATCH];

	while (pair->repost_count) {
		unsigned count = MIN(pair->repost_count, POST_BATCH);
		struct ibv_recv_wr *failed;
		int rc;

		for (unsigned i = 0; i < count; i++) {
			uint16_t index = pair->to_repost[--pair->repost_count];

			pieces[i] = (struct ibv_sge){ (uintptr_t)&pair->cqes[index],
						      sizeof(struct cqe), pair->rings.mr->lkey };
			requests[i] =
				(struct ibv_recv_wr){ .wr_id = WORK_ID(WORK_RECEIVE, index, 0),
						      .next = i + 1 < count ? &requests[i + 1]
									    : NULL,
						      .sg_list = &pieces[i],
						      .num_sge = 1 };
		}
		rc = ibv_post_recv(pair->id->qp, requests, &failed);
		if (rc)
			connection_fail(pair->connection, -EIO, "cannot post an RDMA receive: %s",
					strerror(abs(rc)));
	}
}

static struct ibv_send_wr *append(struct queue_pair *pair, struct chain *chain,
				  const struct exchange *exchange, enum ibv_wr_opcode opcode)
{
	struct ibv_send_wr *request = &chain->requests[chain->count];
	bool invalidates = opcode == IBV_WR_LOCAL_INV;

	pair->posted++;
	*request = (struct ibv_send_wr){
		.wr_id = WORK_ID(invalidates ? WORK_INVALIDATE : WORK_SEND, slot_of(pair, exchange),
				 pair->posted),
		.opcode = opcode,
		.sg_list = chain->pieces[chain->count],
	};
	/* A signalled request's completion frees the places of all before it. */
	if (invalidates || pair->posted - pair->signalled >= SIGNAL_INTERVAL) {
		request->send_flags = IBV_SEND_SIGNALED;
		pair->signalled = pair->posted;
	}
	if (chain->count++)
		request[-1].next = request;
	return request;
}

static bool has_room(const struct queue_pair *pair, const struct chain *chain)
{
	return chain->count + 2 <= POST_BATCH &&
	       pair->posted - pair->retired + 2 <= pair->send_capacity;
}

static void set_keyed_sgl(struct sqe *sqe, const void *address, uint32_t length, uint32_t key,
			  uint8_t type)
{
	struct keyed_sgl sgl = { .address = htole64((uintptr_t)address), .type = type };

	memcpy(sgl.length, &(le32){ htole32(length) }, sizeof(sgl.length));
	memcpy(sgl.key, &(le32){ htole32(key) }, sizeof(sgl.key));
	memcpy(&sqe->sgl, &sgl, sizeof(sgl));
}

/* The key opens this command's bytes, in this command's direction, and no more. */
static void open_window(struct queue_pair *pair, struct chain *chain, struct exchange *exchange,
			struct sqe *sqe)
{
	struct ibv_send_wr *bind = append(pair, chain, exchange, IBV_WR_BIND_MW);
	bool remotely = pair->connection->config.options->rdma_keys == RDMA_KEYS_AUTO;
	uint32_t length = exchange->capsule->length;

	/* The request names the window by its last key, which libibverbs leaves to us to note. */
	exchange->window->rkey = exchange->key;
	exchange->key = ibv_inc_rkey(exchange->key);
	exchange->key_is_live = true;
	bind->bind_mw.mw = exchange->window;
	bind->bind_mw.rkey = exchange->key;
	bind->bind_mw.bind_info = (struct ibv_mw_bind_info){
		.mr = pair->arena.region.mr,
		.addr = (uintptr_t)exchange->buffer,
		.length = length,
		.mw_access_flags = sqe_direction(sqe) == DATA_TO_HOST ? IBV_ACCESS_REMOTE_WRITE
								      : IBV_ACCESS_REMOTE_READ,
	};
	set_keyed_sgl(sqe, exchange->buffer, length, exchange->key,
		      remotely ? SGL_KEYED_INVALIDATE : SGL_KEYED);
}

/* With an ICDOFF we use a key instead, which is right whatever the controller makes of it. */
static bool fits_capsule(const struct connection_config *config, const struct capsule *capsule)
{
	return config->qid && capsule->sqe.opcode != OP_FABRICS &&
	       sqe_direction(&capsule->sqe) == DATA_TO_CONTROLLER && config->sgl_offsets &&
	       !config->capsule_offset && capsule->length &&
	       capsule->length <= config->capsule_data;
}

static void append_command(struct queue_pair *pair, struct chain *chain, struct exchange *exchange)
{
	const struct capsule *capsule = exchange->capsule;
	const struct ibv_mr *arena = pair->arena.region.mr;
	struct sqe *sqe = &pair->sqes[slot_of(pair, exchange)];
	bool in_capsule = fits_capsule(&pair->connection->config, capsule);
	struct ibv_send_wr *send;

	*sqe = capsule->sqe;
	if (!capsule->length)
		set_keyed_sgl(sqe, NULL, 0, 0, SGL_KEYED);
	else if (in_capsule)
		sqe->sgl =
			(struct sgl){ .length = htole32(capsule->length), .type = SGL_IN_CAPSULE };
	else if (pair->has_windows)
		open_window(pair, chain, exchange, sqe);
	else
		set_keyed_sgl(sqe, exchange->buffer, capsule->length, arena->rkey, SGL_KEYED);
	send = append(pair, chain, exchange, IBV_WR_SEND);
	send->sg_list[send->num_sge++] =
		(struct ibv_sge){ (uintptr_t)sqe, sizeof(*sqe), pair->rings.mr->lkey };
	if (in_capsule)
		send->sg_list[send->num_sge++] = (struct ibv_sge){ (uintptr_t)exchange->buffer,
								   capsule->length, arena->lkey };
	exchange->state = EXCHANGE_SENT;
	pair->credit--;
}

static bool stage_data(struct queue_pair *pair, struct exchange *exchange)
{
	const struct capsule *capsule = exchange->capsule;

	exchange->buffer = NULL;
	if (!capsule->length)
		return true;
	exchange->buffer = arena_take(&pair->arena, capsule->length);
	if (!exchange->buffer)
		return false;
	if (sqe_direction(&capsule->sqe) == DATA_TO_CONTROLLER)
		memcpy(exchange->buffer, capsule->data, capsule->length);
	else if (capsule->may_be_short)
		memset(exchange->buffer, 0, capsule->length);
	return true;
}

/* Commands keep their order, so that a large one is not starved of memory by small ones. */
static void fill(struct queue_pair *pair, struct chain *chain)
{
	chain->count = 0;
	while (!list_empty(&pair->to_invalidate) && has_room(pair, chain)) {
		const struct exchange *exchange =
			list_pop(&pair->to_invalidate, struct exchange, link);

		append(pair, chain, exchange, IBV_WR_LOCAL_INV)->invalidate_rkey = exchange->key;
	}
	while (!list_empty(&pair->to_send) && pair->credit && has_room(pair, chain)) {
		struct exchange *exchange = container_of(pair->to_send.next, struct exchange, link);

		if (!stage_data(pair, exchange))
			return;
		list_remove(&exchange->link);
		append_command(pair, chain, exchange);
	}
}

static void post_all(struct loop_task *task)
{
	struct queue_pair *pair = container_of(task, struct queue_pair, post_task);
	struct connection *connection = pair->connection;
	struct chain chain;

	/* Keep-alives bring the admin queue here often enough, and it needs no timer of its own. */
	if (!connection->config.qid && device_is_leaving(pair->id->verbs))
		connection_fail(connection, -ENODEV, "the RDMA device was removed");
	if (!connection->error.code)
		post_receives(pair);
	while (!connection->error.code) {
		struct ibv_send_wr *failed;
		int rc;

		fill(pair, &chain);
		if (!chain.count)
			return;
		rc = ibv_post_send(pair->id->qp, chain.requests, &failed);
		if (rc)
			connection_fail(connection, -ECONNRESET, "cannot post an RDMA send: %s",
					strerror(abs(rc)));
	}
}

void post_init(struct queue_pair *pair)
{
	list_init(&pair->to_send);
	list_init(&pair->to_invalidate);
	pair->post_task.run = post_all;
}

void post_capsule(struct connection *connection, struct capsule *capsule)
{
	struct queue_pair *pair = connection->state;
	struct exchange *exchange = &pair->exchanges[CID_SLOT(le16toh(capsule->sqe.cid))];

	exchange->capsule = capsule;
	exchange->state = EXCHANGE_WAITING;
	list_append(&pair->to_send, &exchange->link);
	loop_defer(connection->loop, &pair->post_task);
}
