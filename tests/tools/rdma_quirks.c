/*
 * Preloaded, it gives soft RoCE the habits of real devices:
 *   WINDOW_ERRNO=N  memory windows are advertised, and refused with this error
 *   LOCKED_QUEUES=1 a queue pair's own rings count as locked memory, at mlx5's sizes
 */
#include <dlfcn.h>
#include <errno.h>
#include <rdma/rdma_cma.h>
#include <stdlib.h>
#include <sys/mman.h>

#define REAL(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

static int number_in(const char *variable)
{
	const char *value = getenv(variable);

	return value ? (int)strtol(value, NULL, 10) : 0;
}

static struct ibv_mw *refuse_window(struct ibv_pd *pd, enum ibv_mw_type type)
{
	(void)pd;
	(void)type;
	errno = number_in("WINDOW_ERRNO");
	return NULL;
}

static size_t power_of_two_from(size_t size)
{
	return (size_t)2 << (63 - __builtin_clzll(size - 1));
}

static struct ibv_mr *lock_rings(struct ibv_pd *pd, const struct ibv_qp_cap *cap)
{
	size_t size = 256 * power_of_two_from(cap->max_send_wr) +
		      64 * power_of_two_from(cap->max_send_wr + cap->max_recv_wr + 1);
	void *rings = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	return ibv_reg_mr(pd, rings, size, IBV_ACCESS_LOCAL_WRITE);
}

int rdma_create_qp(struct rdma_cm_id *id, struct ibv_pd *pd, struct ibv_qp_init_attr *qp_init_attr)
{
	if (number_in("WINDOW_ERRNO"))
		id->verbs->ops.alloc_mw = refuse_window;
	if (number_in("LOCKED_QUEUES")) {
		id->context = lock_rings(pd, &qp_init_attr->cap);
		if (!id->context)
			return -1;
	}
	return REAL(rdma_create_qp)(id, pd, qp_init_attr);
}

void rdma_destroy_qp(struct rdma_cm_id *id)
{
	if (id->context)
		ibv_dereg_mr(id->context);
	REAL(rdma_destroy_qp)(id);
}
