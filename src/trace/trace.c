#include "trace/trace.h"

#include <fcntl.h>
#include <netinet/ip6.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define BLOCK_SECTION 0x0a0d0d0a
#define BLOCK_INTERFACE 1
#define BLOCK_PACKET 6
#define BYTE_ORDER_MAGIC 0x1a2b3c4d
#define LINKTYPE_IPV6 229
#define NVME_TCP_PORT 4420
#define FIRST_SOURCE_PORT 49152
#define FLOWS_A_PROCESS 257
#define MAX_SEGMENT 60000

struct trace {
	FILE *file; /* whose lock covers the rest */
	unsigned flows;
	struct {
		struct ip6_hdr ip;
		struct tcphdr tcp;
		uint8_t payload[MAX_SEGMENT + 3];
	} packet;
};

int trace_open(const char *path, struct trace **opened, struct error *error)
{
	const uint32_t preamble[] = {
		htole32(BLOCK_SECTION),
		htole32(28),
		htole32(BYTE_ORDER_MAGIC),
		htole32(1),
		UINT32_MAX,
		UINT32_MAX,
		htole32(28),
		htole32(BLOCK_INTERFACE),
		htole32(20),
		htole32(LINKTYPE_IPV6),
		0,
		htole32(20),
	};
	struct trace *trace = calloc(1, sizeof(*trace));
	int fd = trace ? open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600) : -1;
	struct stat attributes;
	int rc;

	/* It will hold the disk's data, and may have been there with a laxer mode. */
	if (fd >= 0 && fstat(fd, &attributes) == 0 &&
	    (!S_ISREG(attributes.st_mode) || fchmod(fd, 0600) == 0))
		trace->file = fdopen(fd, "w");
	if (trace && trace->file) {
		fwrite(preamble, sizeof(preamble), 1, trace->file);
		/* Or a child would write it too. */
		fflush(trace->file);
		*opened = trace;
		return 0;
	}
	rc = error_from_errno(error, "cannot write the trace %s", text_escape(path).string);
	if (fd >= 0)
		close(fd);
	free(trace);
	return rc;
}

bool trace_is_empty(const struct trace *trace)
{
	return !trace->flows;
}

int trace_close(struct trace *trace, struct error *error)
{
	bool failed = ferror(trace->file);

	failed |= fclose(trace->file) != 0;
	free(trace);
	return failed ? error_set(error, -EIO, "the trace is incomplete; is its disk full?") : 0;
}

void trace_begin_flow(struct trace *trace, const struct endpoint *endpoint, struct trace_flow *flow)
{
	/* Processes that write to one trace in turn must not use the same ports. */
	unsigned first = (unsigned)getpid() * FLOWS_A_PROCESS;

	*flow = (struct trace_flow){ .trace = trace, .target = { [10] = 0xff, 0xff } };
	if (!trace)
		return;
	if (endpoint->storage.ss_family == AF_INET6)
		memcpy(flow->target, &((const struct sockaddr_in6 *)&endpoint->storage)->sin6_addr,
		       16);
	else
		memcpy(flow->target + 12,
		       &((const struct sockaddr_in *)&endpoint->storage)->sin_addr, 4);
	flockfile(trace->file);
	flow->port =
		FIRST_SOURCE_PORT + (first + trace->flows++) % (UINT16_MAX + 1 - FIRST_SOURCE_PORT);
	funlockfile(trace->file);
}

static void address_packet(struct trace_flow *flow, enum trace_direction direction, size_t size)
{
	struct ip6_hdr *ip = &flow->trace->packet.ip;
	bool sent = direction == TRACE_SENT;

	*ip = (struct ip6_hdr){ .ip6_flow = htonl(6U << 28),
				.ip6_plen = htons(sizeof(struct tcphdr) + size),
				.ip6_nxt = IPPROTO_TCP,
				.ip6_hlim = 64 };
	memcpy(sent ? &ip->ip6_dst : &ip->ip6_src, flow->target, sizeof(flow->target));
	*(sent ? &ip->ip6_src : &ip->ip6_dst) = in6addr_loopback;
	flow->trace->packet.tcp = (struct tcphdr){
		.th_sport = htons(sent ? flow->port : NVME_TCP_PORT),
		.th_dport = htons(sent ? NVME_TCP_PORT : flow->port),
		.th_seq = htonl(flow->sequence[direction]),
		.th_ack = htonl(flow->sequence[!direction]),
		.th_off = sizeof(struct tcphdr) / 4,
		.th_flags = TH_ACK | TH_PUSH,
		.th_win = htons(UINT16_MAX),
	};
	flow->sequence[direction] += (uint32_t)size;
}

static void write_packet(struct trace_flow *flow, enum trace_direction direction, size_t size)
{
	struct trace *trace = flow->trace;
	uint32_t length = (uint32_t)(sizeof(struct ip6_hdr) + sizeof(struct tcphdr) + size);
	uint32_t padded = roundup(length, 4);
	uint32_t head[] = { BLOCK_PACKET, 32 + padded, 0, 0, 0, length, length };
	struct timespec now;
	uint64_t microseconds;

	clock_gettime(CLOCK_REALTIME, &now);
	microseconds = ((uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec) / MICROSECOND;
	head[3] = microseconds >> 32;
	head[4] = (uint32_t)microseconds;
	for (size_t i = 0; i < ARRAY_SIZE(head); i++)
		head[i] = htole32(head[i]);
	address_packet(flow, direction, size);
	memset(trace->packet.payload + size, 0, padded - length);
	fwrite(head, sizeof(head), 1, trace->file);
	fwrite(&trace->packet, padded, 1, trace->file);
	fwrite(&head[1], sizeof(head[1]), 1, trace->file);
}

void trace_pdu(struct trace_flow *flow, enum trace_direction direction, const struct iovec *parts,
	       size_t count)
{
	struct trace *trace = flow->trace;
	size_t used = 0;

	flockfile(trace->file);
	for (const struct iovec *part = parts; part < parts + count; part++) {
		for (size_t done = 0, step; done < part->iov_len; done += step, used += step) {
			if (used == MAX_SEGMENT) {
				write_packet(flow, direction, used);
				used = 0;
			}
			step = MIN(part->iov_len - done, MAX_SEGMENT - used);
			if (part->iov_base)
				memcpy(trace->packet.payload + used,
				       (const char *)part->iov_base + done, step);
			else
				memset(trace->packet.payload + used, 0, step);
		}
	}
	write_packet(flow, direction, used);
	fflush(trace->file);
	funlockfile(trace->file);
}
