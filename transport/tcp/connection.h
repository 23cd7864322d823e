/* One NVMe/TCP connection, shared by connection.c, send.c, receive.c and handle.c. */
#pragma once

#include "nvme/pdu.h"
#include "trace/trace.h"
#include "transport/tcp/stream.h"

#define MAX_R2T 8 /* outstanding for one command */
#define BATCH_VECTORS 256

/* What an R2T asked for: the bytes up to end. */
struct solicitation {
	uint32_t end;
	le16 ttag;
};

/* A command's progress. */
struct transfer {
	struct capsule *capsule; /* NULL while the slot is free */
	struct list link;	 /* in to_send, or in answered */
	uint64_t batch;		 /* the latest batch that points at its data */
	uint32_t moved;		 /* bytes received, or put into batches */
	uint32_t solicited;
	bool capsule_sent;
	bool last_pdu_seen;
	bool data_corrupt;
	bool answered;
	uint8_t first_r2t;
	uint8_t r2t_count;
	struct solicitation r2ts[MAX_R2T];
};

/* Many PDUs for one send: headers and digests in the arena, data where it lies. */
struct batch {
	uint64_t number;
	bool in_flight;
	size_t vector_count;
	size_t arena_used;
	size_t bytes;
	struct iovec vector[BATCH_VECTORS];
	uint8_t arena[16 * KIB];
};

enum receive_state {
	RECEIVE_COMMON_HEADER,
	RECEIVE_HEADER,
	RECEIVE_PADDING,
	RECEIVE_DATA,
	RECEIVE_DATA_DIGEST,
	RECEIVE_TERMINATION,
};

/* The stream may be cut at any byte, so each state collects @wanted bytes at @destination. */
struct receiver {
	enum receive_state state;
	uint8_t *destination;
	size_t wanted;
	union pdu pdu;
	struct transfer *transfer;
	le32 data_digest;
	bool bulk; /* the latest data came in large PDUs */
	bool ended;

	struct iovec vector[2];
	size_t direct; /* bytes of the pending receive that go straight to destination */
	uint8_t *staging;
	size_t staging_size;
};

struct tcp_connection {
	struct connection *connection;
	struct stream *stream;
	bool established;
	struct pdu_format format;
	uint32_t max_h2c_data;

	struct transfer *transfers;
	struct list to_send;
	struct list answered; /* while the batch in flight still points at their data */
	struct loop_task flush_task;
	struct batch batch;
	struct receiver receiver;
	struct trace_flow flow;

	struct pdu_terminate termination; /* to be sent when closing */
	size_t termination_size;
};

/* connection.c */
struct tcp_connection *tcp_create(struct connection *connection);

/* Runs ICReq and ICResp on tcp->stream. */
int tcp_establish(struct tcp_connection *tcp, uint64_t deadline);
void tcp_lost(struct tcp_connection *tcp, int result);

/* Records a PDU that may carry some of a capsule's data. Those of authentication are blanked. */
void tcp_trace(struct tcp_connection *tcp, enum trace_direction direction, struct iovec prefix,
	       const struct capsule *capsule, struct iovec data);

/* send.c */
void send_init(struct tcp_connection *tcp);
void send_capsule(struct connection *connection, struct capsule *capsule);
void send_solicited(struct tcp_connection *tcp, struct transfer *transfer);
void send_pdu(struct tcp_connection *tcp, const void *pdu, size_t size);
void send_finished(void *tcp, int result);

/* Hands a command whose CQE is set back to its queue, once the stream has let go of its data. */
void transfer_finish(struct tcp_connection *tcp, struct transfer *transfer);

/* receive.c */
void receive_start(struct tcp_connection *tcp);
void receive_finished(void *tcp, int result);

/*
 * handle.c: each checks the PDU in tcp->receiver and acts on it. After a fault the
 * connection has failed, and the H2CTermReq is ready.
 */
bool check_common_header(struct tcp_connection *tcp);
bool check_header(struct tcp_connection *tcp);
void handle_icresp(struct tcp_connection *tcp);
void handle_response(struct tcp_connection *tcp);
void handle_r2t(struct tcp_connection *tcp);
struct transfer *handle_data_header(struct tcp_connection *tcp);
void handle_data_end(struct tcp_connection *tcp, struct transfer *transfer);
void handle_termination(struct tcp_connection *tcp);
