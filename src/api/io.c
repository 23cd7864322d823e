/* The public API's I/O and admin commands, which come from any thread. */
#include <stdlib.h>

#include "api/api.h"
#include "host/admin.h"
#include "util/thread.h"

struct call {
	struct block_request block;
	struct worker *worker;
	struct loop_task task;
	nvmefuse_done_fn *done;
	void *context;
};

struct waiting {
	struct call call;
	sem_t ended;
	int result;
};

static void on_done(struct block_request *block, int result)
{
	struct call *call = container_of(block, struct call, block);

	call->done(call->context, host_result_with_losses(block, result, NULL));
	free(call);
}

static void on_wait_done(struct block_request *block, int result)
{
	struct waiting *waiting = container_of(block, struct waiting, call.block);

	waiting->result = host_result_with_losses(block, result, NULL);
	sem_post(&waiting->ended);
}

static void on_arrival(struct loop_task *task)
{
	struct call *call = container_of(task, struct call, task);
	int rc = host_submit(call->worker, &call->block);

	if (rc)
		call->block.done(&call->block, rc);
}

/* A thread keeps to one worker, so its requests start in its own order. */
static struct worker *worker_for_thread(struct host *host)
{
	static _Atomic unsigned threads;
	static __thread unsigned number;

	if (!number)
		number = ++threads;
	return host_worker(host, number % host_worker_count(host));
}

static void post(struct call *call)
{
	call->worker = worker_for_thread(host_ns_facts(call->block.ns).host);
	call->task.run = on_arrival;
	loop_post(worker_loop(call->worker), &call->task);
}

static int start(const struct block_request *block, nvmefuse_done_fn *done, void *context)
{
	struct call *call = malloc(sizeof(*call));

	if (!call)
		return error_no_memory(&api_error);
	*call = (struct call){ .block = *block, .done = done, .context = context };
	call->block.done = on_done;
	post(call);
	return 0;
}

/* Returns false, having cancelled the call, once its program gives up. */
static bool wait_while_wanted(struct waiting *waiting, const struct nvmefuse_host *owner)
{
	while (!semaphore_wait_for(&waiting->ended, 1)) {
		if (owner->on_wait(owner->wait_context)) {
			waiting->call.block.cancelled = true;
			host_kick(owner->host);
			return false;
		}
	}
	return true;
}

static int run(const struct block_request *block)
{
	struct ns_facts facts = host_ns_facts(block->ns);
	const struct nvmefuse_host *owner = facts.owner;
	struct waiting waiting = { .call.block = *block };

	waiting.call.block.done = on_wait_done;
	sem_init(&waiting.ended, 0, 0);
	post(&waiting.call);
	if (!owner || !owner->on_wait || !wait_while_wanted(&waiting, owner))
		loop_world(host_loop(facts.host))->wait(&waiting.ended);
	if (waiting.result)
		error_format(&api_error, waiting.result, "I/O on %s failed: %s",
			     host_ns_name(block->ns).string, strerror(-waiting.result));
	return waiting.result;
}

static int submit(struct block_request *block, unsigned flags, nvmefuse_done_fn *done,
		  void *context)
{
	struct host *host = host_ns_facts(block->ns).host;

	if (flags & ~(NVMEFUSE_DURABLE | NVMEFUSE_DEALLOCATE))
		return error_set(&api_error, -EINVAL, "unknown flags %#x", flags);
	if (host_is_closing(host))
		return error_set(&api_error, -ESHUTDOWN, "the host has been closed");
	block->durable = flags & NVMEFUSE_DURABLE;
	block->deallocate = flags & NVMEFUSE_DEALLOCATE;
	return done ? start(block, done, context) : run(block);
}

int nvmefuse_read(struct nvmefuse_namespace *ns, void *data, size_t length, uint64_t offset,
		  nvmefuse_done_fn *done, void *context)
{
	struct block_request block = { .op = BLOCK_READ,
				       .ns = from_public(ns),
				       .offset = offset,
				       .length = length,
				       .data = data };

	return submit(&block, 0, done, context);
}

int nvmefuse_write(struct nvmefuse_namespace *ns, const void *data, size_t length, uint64_t offset,
		   unsigned flags, nvmefuse_done_fn *done, void *context)
{
	struct block_request block = { .op = BLOCK_WRITE,
				       .ns = from_public(ns),
				       .offset = offset,
				       .length = length,
				       .data = (void *)data };

	return submit(&block, flags, done, context);
}

int nvmefuse_zero(struct nvmefuse_namespace *ns, uint64_t length, uint64_t offset, unsigned flags,
		  nvmefuse_done_fn *done, void *context)
{
	struct block_request block = {
		.op = BLOCK_WRITE, .ns = from_public(ns), .offset = offset, .zeros = length
	};

	return submit(&block, flags, done, context);
}

int nvmefuse_flush(struct nvmefuse_namespace *ns, nvmefuse_done_fn *done, void *context)
{
	struct block_request block = { .op = BLOCK_FLUSH, .ns = from_public(ns) };

	return submit(&block, 0, done, context);
}

int nvmefuse_admin(struct nvmefuse_namespace *ns, const uint8_t command[64], void *data,
		   size_t length, uint8_t completion[16])
{
	struct capsule capsule = { .data = data, .length = (uint32_t)MIN(length, UINT32_MAX) };
	struct ns_facts facts = host_ns_facts(from_public(ns));
	int rc;

	memcpy(&capsule.sqe, command, sizeof(capsule.sqe));
	rc = host_admin(facts.host, facts.subsystem_number, &capsule, &api_error);
	memcpy(completion, &capsule.cqe, sizeof(capsule.cqe));
	return rc;
}
