#pragma once

#include "nvme/wire.h"

/* A command with its data, and then its response. The transport fills in the SGL. */
struct capsule {
	struct sqe sqe;
	struct cqe cqe;
	void *data;
	uint32_t length;
	bool may_be_short; /* the controller may send less than length */
};
