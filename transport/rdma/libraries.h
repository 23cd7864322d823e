/*
 * libibverbs and librdmacm, which are loaded when RDMA is first asked for, so that TCP needs
 * neither. Posting, polling and memory windows are inline in their headers, and need no entry.
 */
#pragma once

#include <rdma/rdma_cma.h>

#include "util/error.h"

/* clang-format off */
#define FOR_EACH_VERB(X) \
	X(ack_cq_events) X(alloc_pd) X(create_comp_channel) X(create_cq) X(dealloc_pd) X(dereg_mr) \
	X(destroy_comp_channel) X(destroy_cq) X(get_cq_event) X(get_device_name) X(modify_qp) \
	X(query_device) X(reg_mr_iova2) X(wc_status_str)

#define FOR_EACH_CM_CALL(X) \
	X(ack_cm_event) X(connect) X(create_event_channel) X(create_id) X(create_qp) \
	X(destroy_event_channel) X(destroy_id) X(destroy_qp) X(disconnect) X(event_str) \
	X(free_devices) X(get_cm_event) X(get_devices) X(resolve_addr) X(resolve_route) X(set_option)
/* clang-format on */

/* NOLINTBEGIN(bugprone-macro-parentheses): the arguments are members' names */
#define DECLARE_VERB(name) __typeof__(ibv_##name) *name;
#define DECLARE_CM_CALL(name) __typeof__(rdma_##name) *name;
/* NOLINTEND(bugprone-macro-parentheses) */

/* libibverbs.alloc_pd is ibv_alloc_pd, and librdmacm.connect is rdma_connect. */
extern struct libibverbs {
	FOR_EACH_VERB(DECLARE_VERB)
} libibverbs;

extern struct librdmacm {
	FOR_EACH_CM_CALL(DECLARE_CM_CALL)
} librdmacm;

/* From any thread, before any of the above is used. */
int rdma_libraries_load(struct error *error);
