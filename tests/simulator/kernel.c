#include "tests/simulator/kernel.h"

#include <inttypes.h>
#include <stdlib.h>

#include "fuse/types.h"
#include "tests/simulator/program.h"
#include "tests/virtual/chance.h"
#include "tests/virtual/memory.h"

struct order {
	struct list link;
	struct alarm alarm;
	struct fuse_connection *connection;
	void *receipt;
};

void call_send(struct fuse_connection *connection, struct call *call)
{
	call->header.len = (uint32_t)(sizeof(call->header) + call->size + call->data_size);
	call->header.unique = connection->unique += 2;
	list_append(&connection->unread, &call->link);
	connection->device.is_readable = !connection->has_no_server;
}

void call_interrupt(struct fuse_connection *connection, struct call *call)
{
	call->wants_interrupt = true;
	call->was_interrupted = true;
	connection->device.is_readable = !connection->has_no_server;
}

static ssize_t give_interrupt(struct call *call, struct fuse_in_header *header)
{
	struct fuse_interrupt_in in = { .unique = call->header.unique };

	call->wants_interrupt = false;
	*header = (struct fuse_in_header){ .len = sizeof(*header) + sizeof(in),
					   .opcode = FUSE_INTERRUPT,
					   .unique = in.unique | 1 };
	memcpy(header + 1, &in, sizeof(in));
	return header->len;
}

/* Now and then another worker is quicker, and gets the rest. */
static ssize_t give_request(struct virtual_device *device, void *buffer, size_t size)
{
	struct fuse_connection *connection = container_of(device, struct fuse_connection, device);
	struct call *call;

	if (connection->has_no_server)
		return -EAGAIN;
	list_for_each(waiting, &connection->unanswered, struct call, link) {
		if (waiting->wants_interrupt)
			return give_interrupt(waiting, buffer);
	}
	device->is_readable = !list_empty(&connection->unread);
	if (!device->is_readable || chance_one_in(8))
		return -EAGAIN;
	call = list_pop(&connection->unread, struct call, link);
	if (size < call->header.len)
		virtual_abort("there is no room for a request");
	list_append(&connection->unanswered, &call->link);
	memcpy(buffer, call, sizeof(call->header) + call->size);
	if (call->data_size)
		memcpy((char *)buffer + sizeof(call->header) + call->size, call->data,
		       call->data_size);
	return call->header.len;
}

static ssize_t take_answer(struct virtual_device *device, const struct iovec *vector, int count)
{
	struct fuse_connection *connection = container_of(device, struct fuse_connection, device);
	const struct fuse_out_header *header = vector[0].iov_base;
	struct iovec body = count > 1 ? vector[1] : (struct iovec){ 0 };

	if (!header->unique || connection->has_no_server)
		return header->len;
	if (header->len != sizeof(*header) + body.iov_len || header->error > 0 ||
	    (header->error && body.iov_len))
		virtual_abort("the answer to request %" PRIu64 " is malformed", header->unique);
	list_for_each(call, &connection->unanswered, struct call, link) {
		if (call->header.unique != header->unique)
			continue;
		list_remove(&call->link);
		call->answered(call, header->error, body.iov_base, body.iov_len);
		return header->len;
	}
	virtual_abort("request %" PRIu64 " is answered twice", header->unique);
}

void connection_open(struct fuse_connection *connection)
{
	*connection = (struct fuse_connection){ .device = { .read = give_request,
							    .write = take_answer } };
	connection->fd = virtual_device_open(&connection->device);
	connection->courier_fd = virtual_device_open(&connection->courier);
	list_init(&connection->unread);
	list_init(&connection->unanswered);
	list_init(&connection->orders);
	list_init(&connection->receipts);
}

static struct fuse_connection *connection_of(const struct fs *fs)
{
	return fs->options.context;
}

static void serve_other(struct fs *fs, struct fuse_in_header *header)
{
	(void)fs;
	virtual_abort("a request with opcode %u is not served", header->opcode);
}

static bool is_connected(const struct fs *fs)
{
	return connection_of(fs)->fd;
}

static bool has_requests(const struct fs *fs)
{
	return !connection_of(fs)->has_no_server && !list_empty(&connection_of(fs)->unread);
}

/* The inbox has room before the second place for what goes to the first. */
static ssize_t read_in_two(const struct fs *fs, const struct iovec *places)
{
	uint8_t *start = (uint8_t *)places[1].iov_base - places[0].iov_len;
	ssize_t size = virtual_device_read(fs->fd, start, places[0].iov_len + places[1].iov_len);

	if (size > 0)
		memcpy(places[0].iov_base, start, MIN((size_t)size, places[0].iov_len));
	return size;
}

static void free_orders(struct list *orders)
{
	list_for_each(order, orders, struct order, link) {
		alarm_stop(&order->alarm);
		free(order);
	}
	list_init(orders);
}

void connection_lose_server(struct fuse_connection *connection)
{
	connection->has_no_server = true;
	connection->device.is_readable = false;
}

static bool moves_data(const struct call *call)
{
	uint32_t opcode = call->header.opcode;

	return opcode == FUSE_READ || opcode == FUSE_WRITE || opcode == FUSE_FALLOCATE ||
	       opcode == FUSE_FSYNC || opcode == FUSE_SETATTR;
}

void connection_find_server(struct fuse_connection *connection, bool resends)
{
	struct list *place = &connection->unread;

	while (!list_empty(&connection->unanswered)) {
		struct call *call = list_pop(&connection->unanswered, struct call, link);

		if (!resends && moves_data(call)) {
			call->answered(call, -ECONNABORTED, NULL, 0);
			continue;
		}
		call->header.unique |= UNIQUE_RESENT;
		call->wants_interrupt = call->was_interrupted;
		call->resendings++;
		connection->most_resendings = MAX(connection->most_resendings, call->resendings);
		list_insert_after(chance_one_in(2) ? place : &connection->unread, &call->link);
		place = &call->link;
	}
	connection->has_no_server = false;
	connection->device.is_readable = true;
}

void connection_close(struct fuse_connection *connection)
{
	if (!list_empty(&connection->unanswered))
		virtual_abort("a request was read, and never answered");
	while (!list_empty(&connection->unread)) {
		struct call *call = list_pop(&connection->unread, struct call, link);

		call->answered(call, -ENOTCONN, NULL, 0);
	}
	virtual_device_close(connection->fd);
	virtual_device_close(connection->courier_fd);
}

static void disconnect(struct fs *fs)
{
	free_orders(&connection_of(fs)->orders);
	free_orders(&connection_of(fs)->receipts);
}

static int connect_courier(struct fs *fs)
{
	return connection_of(fs)->courier_fd;
}

static void on_delivered(struct alarm *alarm)
{
	struct order *order = container_of(alarm, struct order, alarm);

	list_remove(&order->link);
	list_append(&order->connection->receipts, &order->link);
	order->connection->courier.is_readable = true;
}

static bool send_order(struct fs *fs, const struct courier_order *content)
{
	struct order *order;

	if (!content->receipt)
		return true;
	order = virtual_allocate(sizeof(*order));
	order->alarm.ring = on_delivered;
	order->connection = connection_of(fs);
	order->receipt = content->receipt;
	list_append(&order->connection->orders, &order->link);
	alarm_set(&order->alarm, chance_spread(0, 100 * MILLISECOND));
	return true;
}

static int take_receipt(struct fs *fs, void **receipt)
{
	struct fuse_connection *connection = connection_of(fs);
	struct order *order;

	connection->courier.is_readable = !list_empty(&connection->receipts);
	if (!connection->courier.is_readable)
		return -EAGAIN;
	order = list_pop(&connection->receipts, struct order, link);
	*receipt = order->receipt;
	free(order);
	return 0;
}

static void carry_out(struct fs *fs, const struct courier_order *order)
{
	(void)fs;
	(void)order;
}

const struct kernel simulated_kernel = {
	.serve_other = serve_other,
	.is_connected = is_connected,
	.has_requests = has_requests,
	.read_in_two = read_in_two,
	.disconnect = disconnect,
	.connect_courier = connect_courier,
	.send_order = send_order,
	.take_receipt = take_receipt,
	.carry_out = carry_out,
	.processes = &simulated_processes,
};
