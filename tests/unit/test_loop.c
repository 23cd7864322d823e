#include <criterion/criterion.h>
#include <unistd.h>

#include "loop/offload.h"
#include "loop/pool.h"
#include "loop/thread.h"

/* Runs a fiber on each kind of loop. It returns the line of a check that failed, or 0. */
static void on_both_loops(int (*run)(void *))
{
	for (enum loop_kind kind = LOOP_AUTO; kind <= LOOP_EPOLL; kind += LOOP_EPOLL) {
		struct error error;
		struct loop *loop;
		int line;

		cr_assert_eq(loop_spawn(kind, "test", &loop, &error), 0);
		line = fiber_call(loop, run, NULL);
		loop_join(loop);
		cr_assert_eq(line, 0, "line %d on %s", line, loop_name(loop));
		loop_destroy(loop);
	}
}

#define CHECK(condition) \
	if (!(condition)) \
	return __LINE__

static int transfer(enum loop_op op, int fd, void *bytes, size_t count, uint64_t timeout)
{
	struct iovec vector = { bytes, count };
	struct fiber_io waiting = { .io.message = { .msg_iov = &vector, .msg_iovlen = 1 } };

	return fiber_io(&waiting, op, fd, time_after(loop_now(fiber_loop()), timeout));
}

static int talk(void *unused)
{
	char bytes[8] = "hello";
	int pair[2];

	(void)unused;
	CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, pair) == 0);
	CHECK(transfer(LOOP_RECVMSG, pair[0], bytes, 8, MILLISECOND) == -ETIMEDOUT);
	CHECK(transfer(LOOP_SENDMSG, pair[1], bytes, 5, NEVER) == 5);
	loop_forget(fiber_loop(), pair[1]);
	close(pair[1]);
	/* The end of the stream comes with the data, so no later edge announces it. */
	CHECK(transfer(LOOP_RECVMSG, pair[0], bytes, 8, NEVER) == 5);
	CHECK(transfer(LOOP_RECVMSG, pair[0], bytes, 8, NEVER) == 0);
	CHECK(transfer(LOOP_SENDMSG, pair[0], bytes, 1, NEVER) == -EPIPE);
	return 0;
}

Test(loop, sockets_time_out_deliver_and_end, .timeout = 20)
{
	on_both_loops(talk);
}

static void note_done(struct loop_io *io, int result)
{
	(void)result;
	fiber_wake(&container_of(io, struct fiber_io, io)->ended);
}

static int overfill(void *unused)
{
	static struct fiber_io writes[1000];
	struct iovec vector = { "x", 1 };
	char bytes[ARRAY_SIZE(writes) + 1];
	int ends[2];

	(void)unused;
	CHECK(pipe(ends) == 0);
	for (size_t i = 0; i < ARRAY_SIZE(writes); i++) {
		writes[i].io =
			(struct loop_io){ .done = note_done,
					  .message = { .msg_iov = &vector, .msg_iovlen = 1 } };
		loop_submit(fiber_loop(), &writes[i].io, LOOP_WRITEV, ends[1]);
	}
	for (size_t i = 0; i < ARRAY_SIZE(writes); i++) {
		while (writes[i].io.busy)
			fiber_wait(&writes[i].ended, NEVER);
	}
	CHECK(read(ends[0], bytes, sizeof(bytes)) == ARRAY_SIZE(writes));
	return 0;
}

Test(loop, a_round_may_hold_more_than_the_ring, .timeout = 20)
{
	on_both_loops(overfill);
}

static void double_after_reading(void *job)
{
	int *numbers = job;
	char byte;

	if (read(numbers[0], &byte, 1) == 1)
		numbers[1] *= 2;
}

static int run_jobs(void *unused)
{
	struct condition condition = { 0 };
	bool cancel = false;
	int ends[2];
	int job[2];

	(void)unused;
	CHECK(pipe(ends) == 0 && write(ends[1], "x", 1) == 1);
	job[0] = ends[0];
	job[1] = 21;
	CHECK(offload(double_after_reading, job, sizeof(job), &condition, &cancel, NEVER) == 0);
	CHECK(job[1] == 42);
	CHECK(offload(double_after_reading, job, sizeof(job), &condition, &cancel,
		      loop_now(fiber_loop()) + MILLISECOND) == -ETIMEDOUT);
	close(ends[1]);
	return 0;
}

Test(loop, blocking_work_can_be_awaited_or_left_behind, .timeout = 20)
{
	on_both_loops(run_jobs);
}

static int reuse(void *unused)
{
	struct pool pool;
	void *block;

	(void)unused;
	pool_init(&pool, fiber_loop());
	block = pool_get(&pool, 3000);
	pool_put(&pool, block, 3000);
	CHECK(pool_get(&pool, 4096) == block);
	CHECK(pool_get(&pool, 4 * MIB) == NULL);
	pool_put(&pool, block, 4096);
	loop_timer_stop(&pool.trim_timer);
	pool_destroy(&pool);
	return 0;
}

Test(loop, the_pool_reuses_blocks, .timeout = 20)
{
	on_both_loops(reuse);
}
