#include "transport/transport.h"

#include <stdarg.h>
#include <stdio.h>

#include "transport/rdma/rdma.h"
#include "transport/tcp/tcp.h"

int transport_find(enum trtype trtype, const struct transport **transport, struct error *error)
{
	if (trtype != TRTYPE_TCP && trtype != TRTYPE_RDMA)
		return error_set(error, -EPROTONOSUPPORT, "the %s transport is not supported",
				 trtype_name(trtype));
	*transport = trtype == TRTYPE_TCP ? &tcp_transport : &rdma_transport;
	return (*transport)->check ? (*transport)->check(error) : 0;
}

int link_fail(struct link *link, int code, const char *format, ...)
{
	va_list arguments;

	if (link->error.code)
		return link->error.code;
	link->error.code = code;
	link->error.status = 0;
	va_start(arguments, format);
	vsnprintf(link->error.text, sizeof(link->error.text), format, arguments);
	va_end(arguments);
	fiber_wake(&link->changed);
	if (link->failed)
		link->failed(link);
	return code;
}

void link_step(const struct link *link, enum link_step step)
{
	if (link->config.options->on_step)
		link->config.options->on_step(link, step);
}

const char *link_step_name(enum link_step step)
{
	static const char *const names[STEP_COUNT] = {
		"name",		  "connection", "TLS",		 "ICReq",     "Connect",
		"authentication", "Identify",	"discovery log", "I/O queues"
	};

	return names[step];
}

int link_wait(struct link *link, uint64_t deadline)
{
	if (!link->error.code && !fiber_wait(&link->changed, deadline))
		return -ETIMEDOUT;
	return link->error.code;
}
