#include "host/io.h"

#include "block/block.h"
#include "host/internal.h"

unsigned host_worker_count(const struct host *host)
{
	return host->runtime.worker_count;
}

struct worker *host_worker(const struct host *host, unsigned index)
{
	return &host->runtime.workers[index];
}

struct loop *worker_loop(const struct worker *worker)
{
	return worker->loop;
}

struct pool *worker_pool(struct worker *worker)
{
	return &worker->pool;
}

int host_submit(struct worker *worker, struct block_request *request)
{
	struct host *host = container_of(worker->runtime, struct host, runtime);

	request->losses_before = request->ns->losses.events;
	return host->runtime.options.exclusive ? exclusive_submit(&host->exclusive, worker, request)
					       : block_submit(worker, request);
}

void host_kick(struct host *host)
{
	runtime_kick(&host->runtime);
}

struct ns_facts host_ns_facts(const struct ns *ns)
{
	struct host *host = container_of(ns->subsystem->runtime, struct host, runtime);

	return (struct ns_facts){ .host = host,
				  .owner = host->owner,
				  .subnqn = ns->subsystem->nqn,
				  .escaped_subnqn = ns->subsystem->name.string,
				  .subsystem_number = ns->subsystem->number,
				  .nsid = ns->nsid,
				  .identity = &ns->identity };
}

struct text host_ns_name(const struct ns *ns)
{
	return ns_name(ns);
}

uint64_t host_ns_size(const struct ns *ns)
{
	return ns->size;
}

bool host_ns_read_only(const struct ns *ns)
{
	return ns->read_only;
}

bool host_ns_deallocates(const struct ns *ns)
{
	return ns->deallocates && ns->max_zeroes && !ns->zeroes_refused;
}

int host_ns_check(const struct ns *ns)
{
	return ns_check(ns);
}

uint64_t host_ns_losses_reported(const struct ns *ns)
{
	return ns->losses.reported;
}

uint64_t host_ns_losses(const struct ns *ns)
{
	return ns->losses.events;
}

uint64_t host_ns_failures_behind(const struct ns *ns)
{
	return ns->failures_behind;
}

bool host_ns_has_losses(const struct ns *ns)
{
	return losses_remain(&ns->losses);
}

int host_result_with_losses(const struct block_request *request, int result, _Atomic uint64_t *seen)
{
	struct ns *ns = request->ns;
	bool promises = request->op == BLOCK_FLUSH || request->durable;
	bool is_news;

	/* Another error must not use the news up, or a second try would succeed. */
	if (!promises || (result && !request->reports_loss))
		return result;
	is_news = losses_report(&ns->losses, seen ? seen : &ns->losses_seen);
	/* It may be among what was lost, though another request has been told first. */
	is_news |= request->durable && request->losses_before != ns->losses.events;
	return is_news && !result ? -EIO : result;
}
