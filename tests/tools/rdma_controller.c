/*
 * A scripted NVMe/RDMA controller that serves one Connect: rdma-controller HOST PORT SCRIPT
 *
 *   reject=N   rejects the connection with status N
 *   remote     answers with Send With Invalidate, then tries the command's key again
 *   local      the same with a plain Send
 *   write      tries to write with a key that was given for reading
 *   stranger   answers for a command that was never sent
 *
 * It prints the connection's parameters, and "allowed" or "denied" for each use of the key.
 */
#include <err.h>
#include <rdma/rdma_verbs.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "transport/rdma/private_data.h"

static struct {
	struct sqe commands[2];
	struct cqe response;
	uint8_t data[sizeof(struct connect_data)];
} memory;

static struct rdma_cm_id *id;
static struct ibv_mr *mr;

static void must(bool done, const char *what)
{
	if (!done)
		err(1, "%s", what);
}

static void accept_host(const char *host, const char *port)
{
	struct rdma_addrinfo hints = { .ai_flags = RAI_PASSIVE, .ai_port_space = RDMA_PS_TCP };
	struct ibv_qp_init_attr attributes = { .cap = { 4, 4, 1, 1, 0 }, .sq_sig_all = 1 };
	const struct rdma_conn_param *asked;
	struct rdma_addrinfo *address;
	struct rdma_cm_id *listener;
	struct cm_request request;

	must(!rdma_getaddrinfo(host, port, &hints, &address), "address");
	must(!rdma_create_ep(&listener, address, NULL, &attributes) && !rdma_listen(listener, 1),
	     "listen");
	puts("listening");
	must(!rdma_get_request(listener, &id), "request");
	asked = &id->event->param.conn;
	memcpy(&request, asked->private_data, sizeof(request));
	printf("recfmt %u qid %u hrqsize %u hsqsize %u cntlid %u rnr %u reads %s\n", request.recfmt,
	       request.qid, le16toh(request.hrqsize), le16toh(request.hsqsize), request.cntlid,
	       asked->rnr_retry_count,
	       asked->initiator_depth && !asked->responder_resources ? "inbound" : "wrong");
}

static void await_command(void)
{
	struct ibv_wc completion;

	must(rdma_get_recv_comp(id, &completion) == 1 && !completion.status, "command");
}

static void establish(void)
{
	struct cm_reply reply = { .crqsize = htole16(2) };
	struct rdma_conn_param parameters = { .private_data = &reply,
					      .private_data_len = sizeof(reply),
					      .initiator_depth = 1,
					      .rnr_retry_count = 7 };

	mr = rdma_reg_msgs(id, &memory, sizeof(memory));
	must(mr, "register");
	for (size_t i = 0; i < ARRAY_SIZE(memory.commands); i++)
		must(!rdma_post_recv(id, NULL, &memory.commands[i], sizeof(struct sqe), mr),
		     "receive");
	must(!rdma_accept(id, &parameters), "accept");
	await_command();
	printf("length %u\n", le32toh(memory.commands[0].sgl.length) & 0xffffff);
}

/* Returns the completion's status. */
static enum ibv_wc_status run(enum ibv_wr_opcode opcode, void *bytes, size_t length)
{
	struct ibv_sge piece = { (uintptr_t)bytes, (uint32_t)length, mr->lkey };
	struct ibv_send_wr request = { .opcode = opcode, .sg_list = &piece, .num_sge = 1 };
	struct ibv_send_wr *failed;
	struct ibv_wc completion;
	struct keyed_sgl sgl;
	le32 key;

	memcpy(&sgl, &memory.commands[0].sgl, sizeof(sgl));
	memcpy(&key, sgl.key, sizeof(key));
	request.invalidate_rkey = le32toh(key);
	request.wr.rdma.rkey = le32toh(key);
	request.wr.rdma.remote_addr = le64toh(sgl.address);
	must(!ibv_post_send(id->qp, &request, &failed) && rdma_get_send_comp(id, &completion) == 1,
	     "post");
	return completion.status;
}

static void try_key(enum ibv_wr_opcode opcode, size_t length)
{
	enum ibv_wc_status status = run(opcode, memory.data, length);

	puts(!status			       ? "allowed"
	     : status == IBV_WC_REM_ACCESS_ERR ? "denied"
					       : ibv_wc_status_str(status));
}

static void play(const char *script)
{
	size_t length = sizeof(struct connect_data);

	try_key(IBV_WR_RDMA_READ, length);
	memory.response = (struct cqe){ .result = htole64(1), .cid = memory.commands[0].cid };
	if (strcmp(script, "write") == 0) {
		try_key(IBV_WR_RDMA_WRITE, length);
	} else if (strcmp(script, "stranger") == 0) {
		memory.response.cid++;
		run(IBV_WR_SEND, &memory.response, sizeof(memory.response));
		getchar();
	} else {
		run(strcmp(script, "remote") == 0 ? IBV_WR_SEND_WITH_INV : IBV_WR_SEND,
		    &memory.response, sizeof(memory.response));
		/* The next command shows that the host has completed this one. */
		await_command();
		try_key(IBV_WR_RDMA_READ, length);
	}
}

int main(int argc, char **argv)
{
	if (argc != 4)
		errx(2, "usage: rdma-controller HOST PORT SCRIPT");
	setlinebuf(stdout);
	accept_host(argv[1], argv[2]);
	if (strncmp(argv[3], "reject=", 7) == 0) {
		struct cm_reply reply = { .status = htole16(strtoul(argv[3] + 7, NULL, 10)) };

		return rdma_reject(id, &reply, sizeof(reply));
	}
	establish();
	play(argv[3]);
	return 0;
}
