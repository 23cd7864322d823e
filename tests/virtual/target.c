/* How the target, its controllers and their queues begin and end. */
#include <stdlib.h>

#include "tests/virtual/target_queue.h"

static void drop(struct target_queue *queue, bool orderly)
{
	for (size_t i = 0; i < ARRAY_SIZE(queue->transfers); i++)
		free(queue->transfers[i].data);
	loop_timer_stop(&queue->keep_alive);
	network_hang_up(queue->fd, orderly);
	list_remove(&queue->link);
	free(queue);
}

/* A controller's I/O queues end with its admin queue. */
void target_close_queue(struct target_queue *queue)
{
	list_for_each(other, &queue->target->queues, struct target_queue, link) {
		if (other != queue && other->admin == queue)
			drop(other, true);
	}
	drop(queue, true);
}

static void on_keep_alive_timeout(struct loop_timer *timer)
{
	struct target_queue *admin = container_of(timer, struct target_queue, keep_alive);

	admin->target->counts.keep_alive_timeouts++;
	target_close_queue(admin);
}

void target_restart_keep_alive(struct target_queue *admin)
{
	loop_timer_set(admin->target->loop, &admin->keep_alive,
		       admin->kato ? virtual_now() + admin->kato * MILLISECOND : NEVER);
}

static void *accept_queue(struct server *server, int fd)
{
	struct target_queue *queue = virtual_allocate(sizeof(*queue));

	queue->target = container_of(server, struct virtual_target, server);
	queue->fd = fd;
	queue->keep_alive.fire = on_keep_alive_timeout;
	list_append(&queue->target->queues, &queue->link);
	return queue;
}

struct virtual_target *virtual_target_create(void)
{
	struct virtual_target *target = virtual_allocate(sizeof(*target));
	struct error error;

	if (virtual_world.start_loop(LOOP_AUTO, "target", &target->loop, &error))
		virtual_abort("%s", error.text);
	target->server = (struct server){ .name = TARGET_NAME,
					  .address = "192.0.2.1",
					  .accept = accept_queue,
					  .readable = target_receive };
	list_init(&target->queues);
	network_add_server(&target->server);
	return target;
}

void virtual_target_crash(struct virtual_target *target)
{
	list_for_each(queue, &target->queues, struct target_queue, link)
		drop(queue, false);
	memcpy(target->cache, target->medium, TARGET_SIZE);
	target->server.refuses = true;
}

void virtual_target_start(struct virtual_target *target)
{
	target->server.refuses = false;
}

void virtual_target_destroy(struct virtual_target *target)
{
	virtual_target_crash(target);
	list_remove(&target->server.link);
	virtual_world.stop_loop(target->loop);
	loop_destroy(target->loop);
	free(target);
}
