/* One NVMe/RDMA connection, shared by the files of this folder. */
#pragma once

#include "transport/rdma/memory.h"
#include "transport/rdma/private_data.h"

/* A command needs up to three: bind its window, send, and invalidate the window. */
#define REQUESTS_PER_COMMAND 3
#define SIGNAL_INTERVAL 16
#define POST_BATCH 64

/* A work request's ID: its kind, a slot, and how many send requests had been posted with it. */
enum work_kind {
	WORK_RECEIVE,
	WORK_SEND,
	WORK_INVALIDATE
};
#define WORK_ID(kind, slot, posted) ((uint64_t)(posted) << 32 | (uint64_t)(kind) << 16 | (slot))
#define WORK_SLOT(id) ((uint16_t)(id))
#define WORK_KIND(id) ((uint16_t)((id) >> 16))
#define WORK_POSTED(id) ((uint32_t)((id) >> 32))

enum exchange_state {
	EXCHANGE_FREE,
	EXCHANGE_WAITING,
	EXCHANGE_SENT,
	EXCHANGE_INVALIDATING
};

/* A command's progress. */
struct exchange {
	enum exchange_state state;
	struct capsule *capsule;
	struct list link; /* in to_send or to_invalidate */
	uint8_t *buffer;  /* in the arena */
	struct ibv_mw *window;
	uint32_t key;
	bool key_is_live;
};

struct queue_pair {
	struct connection *connection;
	struct rdma_event_channel *cm_channel;
	struct rdma_cm_id *id;
	struct loop_io cm_io;
	enum rdma_cm_event_type awaited;
	bool arrived;

	bool holds_device;
	struct ibv_pd *pd;
	struct ibv_comp_channel *cq_channel;
	struct ibv_cq *cq;
	struct loop_io cq_io;
	struct loop_timer poll_timer;
	uint64_t poll_until;

	struct region rings; /* an SQE and a CQE for each entry */
	struct sqe *sqes;
	struct cqe *cqes;
	struct arena arena;
	bool has_windows;
	unsigned invalidated_flags; /* how a completion says that it killed a key */

	struct exchange *exchanges;
	unsigned credit; /* how many more commands the controller can receive */
	struct list to_send;
	struct list to_invalidate;
	uint16_t *to_repost;
	unsigned repost_count;
	struct loop_task post_task;

	uint32_t send_capacity;
	uint32_t posted;
	uint32_t signalled; /* what posted was at the latest signalled request */
	uint32_t retired;
};

/* cm.c. The first two wait, in a fiber. On an error the connection has failed. */
int cm_resolve(struct queue_pair *pair, uint64_t deadline);
int cm_connect(struct queue_pair *pair, const struct ibv_device_attr *device, uint64_t deadline);
bool cm_parse_address(const struct address *address, struct endpoint *endpoint);

/* devices.c */
int devices_check(struct error *error);
void device_hold(const struct ibv_context *device);
void device_release(void);
bool device_is_leaving(const struct ibv_context *device);

/* post.c */
void post_init(struct queue_pair *pair);
void post_capsule(struct connection *connection, struct capsule *capsule);
void post_receives(struct queue_pair *pair);

/* completion.c */
void completions_start(struct queue_pair *pair);

static inline unsigned slot_of(const struct queue_pair *pair, const struct exchange *exchange)
{
	return (unsigned)(exchange - pair->exchanges);
}
