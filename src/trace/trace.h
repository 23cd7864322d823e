/*
 * A pcapng file of PDUs, taken above TLS. The packets around them are made up: every target is on
 * port 4420, where Wireshark looks for NVMe/TCP, and every connection has its own source port.
 */
#pragma once

#include <sys/uio.h>

#include "loop/endpoint.h"
#include "util/error.h"

struct trace;

struct trace_flow {
	struct trace *trace; /* NULL when nothing is traced */
	uint8_t target[16];
	uint16_t port;
	uint32_t sequence[2];
};

enum trace_direction {
	TRACE_SENT,
	TRACE_RECEIVED
};

int trace_open(const char *path, struct trace **trace, struct error *error);

bool trace_is_empty(const struct trace *trace);

/* Fails if any of the file could not be written. */
int trace_close(struct trace *trace, struct error *error);

void trace_begin_flow(struct trace *trace, const struct endpoint *endpoint,
		      struct trace_flow *flow);

/* A PDU in parts, from any thread. A part without a base stands for that many zeros. */
void trace_pdu(struct trace_flow *flow, enum trace_direction direction, const struct iovec *parts,
	       size_t count);
