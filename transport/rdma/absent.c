/* Stands in for the RDMA transport in a build without its libraries. */
#include "transport/rdma/rdma.h"

static int refuse(struct error *error)
{
	return error_set(
		error, -EPROTONOSUPPORT,
		"this nvmefuse was built without RDMA, as the static one always is; use TCP, "
		"or one that was built with libibverbs-dev and librdmacm-dev");
}

const struct transport rdma_transport = { .check = refuse };
