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

int connection_fail(struct connection *connection, int code, const char *format, ...)
{
	va_list arguments;

	if (connection->error.code)
		return connection->error.code;
	connection->error.code = code;
	connection->error.status = 0;
	va_start(arguments, format);
	vsnprintf(connection->error.text, sizeof(connection->error.text), format, arguments);
	va_end(arguments);
	fiber_wake(&connection->changed);
	if (connection->failed)
		connection->failed(connection);
	return code;
}

void connection_step(const struct connection *connection, enum connection_step step)
{
	if (connection->config.options->on_step)
		connection->config.options->on_step(connection->name.string, connection->config.qid,
						    step);
}

int connection_wait(struct connection *connection, uint64_t deadline)
{
	if (!connection->error.code && !fiber_wait(&connection->changed, deadline))
		return -ETIMEDOUT;
	return connection->error.code;
}
