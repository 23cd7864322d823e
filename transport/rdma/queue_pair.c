/* Making and destroying what an NVMe/RDMA connection needs on its device. */
#include "transport/rdma/queue_pair.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>

#include "transport/rdma/rdma.h"

#define SOFT_ROCE_VENDOR 0xffffff
#define SEND_ENTRY_SIZE 256
#define RECEIVE_ENTRY_SIZE 16
#define COMPLETION_ENTRY_SIZE 64

static int fail_to_create(struct connection *connection, const char *what)
{
	return connection_fail(
		connection, -EIO,
		"cannot create an RDMA %s: %s; check 'ulimit -l', or lower --queue-size", what,
		strerror(errno));
}

static int create_queues(struct queue_pair *pair)
{
	struct connection *connection = pair->connection;
	struct ibv_context *device = pair->id->verbs;
	unsigned entries = connection->config.entries;
	struct ibv_qp_init_attr attributes = {
		.qp_type = IBV_QPT_RC,
		.cap = { .max_send_wr = REQUESTS_PER_COMMAND * entries + SIGNAL_INTERVAL,
			 .max_recv_wr = entries,
			 .max_send_sge = 2,
			 .max_recv_sge = 1 },
	};

	pair->send_capacity = attributes.cap.max_send_wr;
	pair->pd = libibverbs.alloc_pd(device);
	if (!pair->pd)
		return fail_to_create(connection, "protection domain");
	pair->cq_channel = libibverbs.create_comp_channel(device);
	if (!pair->cq_channel)
		return fail_to_create(connection, "completion channel");
	pair->cq = libibverbs.create_cq(device, (int)(pair->send_capacity + entries), NULL,
					pair->cq_channel,
					connection->config.qid % MAX(device->num_comp_vectors, 1));
	if (!pair->cq)
		return fail_to_create(connection, "completion queue");
	fcntl(pair->cq_channel->fd, F_SETFL, O_NONBLOCK);
	attributes.send_cq = pair->cq;
	attributes.recv_cq = pair->cq;
	return librdmacm.create_qp(pair->id, pair->pd, &attributes)
		       ? fail_to_create(connection, "queue pair")
		       : 0;
}

/* A driver can advertise windows that its library lacks, as bnxt_re does. */
static bool offers_windows(const struct queue_pair *pair, const struct ibv_device_attr *device)
{
	struct ibv_mw *window;

	if (!(device->device_cap_flags &
	      (IBV_DEVICE_MEM_WINDOW_TYPE_2A | IBV_DEVICE_MEM_WINDOW_TYPE_2B)))
		return false;
	window = ibv_alloc_mw(pair->pd, IBV_MW_TYPE_2);
	if (window) {
		ibv_dealloc_mw(window);
		return true;
	}
	/* A shortage is no such refusal: it would weaken one queue, which status does not show. */
	return errno != EOPNOTSUPP && errno != ENOSYS && errno != EPROTONOSUPPORT &&
	       errno != EINVAL;
}

static int create_windows(struct queue_pair *pair)
{
	for (unsigned i = 0; i < pair->connection->config.entries; i++) {
		struct exchange *exchange = &pair->exchanges[i];

		exchange->window = ibv_alloc_mw(pair->pd, IBV_MW_TYPE_2);
		if (!exchange->window)
			return connection_fail(pair->connection, -EIO,
					       "cannot create an RDMA memory window: %s; lower "
					       "--queue-size, or do without them: --rdma-keys=pool",
					       strerror(errno));
		exchange->key = exchange->window->rkey;
	}
	return 0;
}

static size_t ring_size(size_t bytes)
{
	size_t size = 4 * KIB;

	while (size < bytes)
		size *= 2;
	return size;
}

/* What a device locks for the queues themselves. No call tells, so this goes by mlx5's sizes. */
static size_t device_queues_size(const struct queue_pair *pair)
{
	size_t receives = pair->connection->config.entries;

	return ring_size(pair->send_capacity * SEND_ENTRY_SIZE) +
	       ring_size(receives * RECEIVE_ENTRY_SIZE) +
	       ring_size((pair->send_capacity + receives + 1) * COMPLETION_ENTRY_SIZE);
}

static int create_memory(struct queue_pair *pair, const struct ibv_device_attr *device)
{
	struct connection *connection = pair->connection;
	unsigned entries = connection->config.entries;
	int rc = region_create(connection, pair->pd,
			       entries * (sizeof(struct sqe) + sizeof(struct cqe)), &pair->rings);

	if (rc)
		return rc;
	pair->sqes = (struct sqe *)pair->rings.bytes;
	pair->cqes = (struct cqe *)(pair->sqes + entries);
	pair->has_windows = connection->config.options->rdma_keys != RDMA_KEYS_POOL &&
			    offers_windows(pair, device);
	/* With windows the arena itself is closed to the target. */
	rc = arena_create(connection, pair->pd,
			  pair->has_windows ? IBV_ACCESS_MW_BIND
					    : IBV_ACCESS_REMOTE_READ | IBV_ACCESS_REMOTE_WRITE,
			  device_queues_size(pair), &pair->arena);
	return rc || !pair->has_windows ? rc : create_windows(pair);
}

/*
 * Soft RoCE passes on the kernel's number for this flag, which is another's in libibverbs. Missing
 * it is fatal: invalidating a window twice crashes that driver, and the machine with it.
 */
static unsigned invalidated_flags(const struct ibv_device_attr *device)
{
	return IBV_WC_WITH_INV | (device->vendor_id == SOFT_ROCE_VENDOR ? IBV_WC_IP_CSUM_OK : 0);
}

static const char *describe_keys(const struct queue_pair *pair)
{
	if (pair->has_windows)
		return "a key for each command";
	return pair->connection->config.options->rdma_keys == RDMA_KEYS_POOL
		       ? "one key for a registered pool"
		       : "no windows: one key for a registered pool";
}

static int establish(struct queue_pair *pair, uint64_t deadline)
{
	struct connection *connection = pair->connection;
	struct ibv_device_attr device;
	int rc;

	if (connection->config.psk)
		return connection_fail(connection, -EPROTONOSUPPORT,
				       "RDMA has no TLS, and we were asked for it; use TCP, or "
				       "authenticate with --dhchap-secret alone");
	rc = cm_resolve(pair, deadline);
	if (rc)
		return rc;
	device_hold(pair->id->verbs);
	pair->holds_device = true;
	if (libibverbs.query_device(pair->id->verbs, &device))
		return connection_fail(connection, -EIO, "cannot query the RDMA device");
	pair->invalidated_flags = invalidated_flags(&device);
	rc = create_queues(pair);
	if (!rc)
		rc = create_memory(pair, &device);
	if (rc)
		return rc;
	while (pair->repost_count < connection->config.entries) {
		pair->to_repost[pair->repost_count] = (uint16_t)pair->repost_count;
		pair->repost_count++;
	}
	post_receives(pair);
	completions_start(pair);
	snprintf(connection->features, sizeof(connection->features), "%.20s, %s",
		 libibverbs.get_device_name(pair->id->verbs->device), describe_keys(pair));
	return cm_connect(pair, &device, deadline);
}

static int connect_pair(struct connection *connection, uint64_t deadline)
{
	struct queue_pair *pair = calloc(1, sizeof(*pair));

	connection->state = pair;
	if (!pair)
		return connection_fail(connection, -ENOMEM, "out of memory");
	pair->connection = connection;
	post_init(pair);
	pair->exchanges = calloc(connection->config.entries, sizeof(*pair->exchanges));
	pair->to_repost = calloc(connection->config.entries, sizeof(*pair->to_repost));
	if (!pair->exchanges || !pair->to_repost)
		return connection_fail(connection, -ENOMEM, "out of memory");
	return establish(pair, deadline);
}

/* The queue pair stops first, so that the target can reach nothing. Bound windows hold on to it. */
static void destroy(struct queue_pair *pair)
{
	struct loop *loop = pair->connection->loop;
	struct ibv_qp *qp = pair->id ? pair->id->qp : NULL;

	if (qp) {
		librdmacm.disconnect(pair->id);
		libibverbs.modify_qp(qp, &(struct ibv_qp_attr){ .qp_state = IBV_QPS_ERR },
				     IBV_QP_STATE);
	}
	for (unsigned i = 0;
	     pair->exchanges && i < pair->connection->config.entries && pair->exchanges[i].window;
	     i++)
		ibv_dealloc_mw(pair->exchanges[i].window);
	if (qp)
		librdmacm.destroy_qp(pair->id);
	arena_destroy(&pair->arena);
	region_destroy(&pair->rings);
	if (pair->cq)
		libibverbs.destroy_cq(pair->cq);
	if (pair->cq_channel) {
		loop_forget(loop, pair->cq_channel->fd);
		libibverbs.destroy_comp_channel(pair->cq_channel);
	}
	if (pair->pd)
		libibverbs.dealloc_pd(pair->pd);
	if (pair->id)
		librdmacm.destroy_id(pair->id);
	if (pair->cm_channel) {
		loop_forget(loop, pair->cm_channel->fd);
		librdmacm.destroy_event_channel(pair->cm_channel);
	}
	if (pair->holds_device)
		device_release();
	free(pair->exchanges);
	free(pair->to_repost);
	free(pair);
}

static void close_pair(struct connection *connection)
{
	struct queue_pair *pair = connection->state;

	if (!pair)
		return;
	list_remove(&pair->post_task.link);
	loop_timer_stop(&pair->poll_timer);
	loop_cancel(connection->loop, &pair->cm_io);
	loop_cancel(connection->loop, &pair->cq_io);
	while (pair->cm_io.busy || pair->cq_io.busy)
		fiber_wait(&connection->changed, NEVER);
	destroy(pair);
	connection->state = NULL;
}

const struct transport rdma_transport = {
	.check = devices_check,
	.parse_address = cm_parse_address,
	.connect = connect_pair,
	.send = post_capsule,
	.close = close_pair,
};
