#include "tests/unit/rig.h"

#include <criterion/criterion.h>
#include <stdio.h>

#include "tests/virtual/chance.h"

struct rig rig;

static void set_option(const char *name, const char *value)
{
	struct error error;

	cr_assert_eq(option_apply(option_find(host_options, name), &rig.options, value, &error), 0);
}

void rig_begin(uint64_t seed, unsigned port_count)
{
	memset(&rig, 0, sizeof(rig));
	virtual_begin(seed);
	target_begin(port_count);
	rig.disk = target_add_disk(&(struct disk){ .nsid = 1,
						   .block_size = DISK_BLOCK_SIZE,
						   .capacity = DISK_SIZE,
						   .ports = (1U << port_count) - 1 });
	/* With both halves of its identity given, the host looks at no file. */
	options_init(&rig.options);
	set_option("hostnqn", "nqn.2026-01.org.example:host");
	set_option("hostid", "0b5e55ed-0000-4000-8000-000000000001");
}

struct host_snapshot *take_snapshot(void)
{
	struct host_snapshot *snapshot = host_snapshot(rig.host);

	cr_assert_not_null(snapshot);
	cr_assert_eq(snapshot->subsystem_count, 1);
	return snapshot;
}

static void take_first(void *context, struct ns *ns)
{
	(void)context;
	if (!rig.ns)
		rig.ns = ns;
}

void rig_connect(void)
{
	struct host_setup setup = { .world = &virtual_world,
				    .options = &rig.options,
				    .follows_changes = true };
	struct target targets[MAX_PORTS] = { 0 };
	struct error error = { 0 };
	unsigned count = 0;

	for (; rig.targets[0] ? rig.targets[count] != NULL : count < remote.port_count; count++) {
		char text[128];

		sprintf(text, "%s/" TARGET_NQN "0", remote.ports[count].server.name);
		cr_assert_eq(target_parse(rig.targets[0] ? rig.targets[count] : text,
					  &targets[count], &error),
			     0);
	}
	cr_assert_eq(host_create(&setup, &rig.host, &error), 0, "%s", error.text);
	cr_assert_eq(host_connect(rig.host, targets, count, &error), 0, "%s", error.text);
	host_list(rig.host, take_first, NULL);
	cr_assert_eq(host_ns_size(rig.ns), DISK_SIZE);
}

void close_host(void)
{
	struct error error = { 0 };

	cr_assert_eq(host_close(rig.host, MINUTE, &error), 0, "%s", error.text);
}

void rig_end(void)
{
	host_destroy(rig.host);
	target_end();
	virtual_end();
}

void crash(unsigned port)
{
	target_end_controllers(&remote.ports[port]);
	target_lose_power(&remote.ports[port], 0);
}

static void on_done(struct block_request *request, int result)
{
	struct io *io = container_of(request, struct io, request);

	cr_assert_not(io->ended);
	io->ended = true;
	io->result = host_result_with_losses(request, result, NULL);
}

static void on_worker(struct loop_task *task)
{
	struct io *io = container_of(task, struct io, task);
	int rc = host_submit(io->worker, &io->request);

	if (rc)
		on_done(&io->request, rc);
}

void start_on(unsigned worker, struct io *io, struct block_request request)
{
	*io = (struct io){ .request = request,
			   .task.run = on_worker,
			   .worker = host_worker(rig.host, worker) };
	io->request.ns = rig.ns;
	io->request.done = on_done;
	loop_post(worker_loop(io->worker), &io->task);
}

void start(struct io *io, enum block_op op, void *data, uint64_t offset, size_t length)
{
	start_on(chance_below(host_worker_count(rig.host)), io,
		 (struct block_request){
			 .op = op, .offset = offset, .length = length, .data = data });
}

void start_write(struct io *io, uint64_t offset, size_t length)
{
	chance_fill(rig.written + offset, length);
	start(io, BLOCK_WRITE, rig.written + offset, offset, length);
}

int finish(struct io *io, uint64_t patience)
{
	cr_assert(virtual_await(&io->ended, patience), "the request still waits");
	return io->result;
}

void write_range(uint64_t offset, size_t length)
{
	struct io io;

	start_write(&io, offset, length);
	cr_assert_eq(finish(&io, SECOND), 0);
}

int flush(void)
{
	struct io io;

	start(&io, BLOCK_FLUSH, NULL, 0, 0);
	return finish(&io, SECOND);
}

bool medium_is_current(void)
{
	return memcmp(rig.disk->medium, rig.written, DISK_SIZE) == 0;
}

void flush_and_compare(void)
{
	static uint8_t read_back[DISK_SIZE];
	struct io io;

	cr_assert_eq(flush(), 0);
	cr_assert(medium_is_current());
	memset(read_back, 0xee, DISK_SIZE);
	start(&io, BLOCK_READ, read_back, 0, DISK_SIZE);
	cr_assert_eq(finish(&io, SECOND), 0);
	cr_assert_eq(memcmp(read_back, rig.written, DISK_SIZE), 0);
}
