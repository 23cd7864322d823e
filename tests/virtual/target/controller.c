/* How the target's controllers and queues begin and end, and what they send unasked. */
#include <stdlib.h>

#include "tests/virtual/target/internal.h"

/* Frees a queue whose stream has been closed. What it has received in full goes on without it. */
void queue_drop(struct queue *queue)
{
	list_for_each(command, &target_commands, struct command, link) {
		if (command->queue != queue)
			continue;
		command->queue = NULL;
		if (!command->is_io || command->state != COMMAND_WAITING)
			command_destroy(command);
	}
	list_remove(&queue->link);
	free(queue->pdu);
	free(queue);
}

void controller_end(struct controller *controller)
{
	bool is_orderly = chance_one_in(2);

	journal("controller # ends", controller->cntlid);
	list_for_each(queue, &target_queues, struct queue, link) {
		if (queue->controller == controller) {
			network_hang_up(queue->fd, is_orderly);
			queue_drop(queue);
		}
	}
	list_for_each(command, &target_commands, struct command, link) {
		if (command->controller == controller)
			command_orphan(command, controller->traits.cqt * MILLISECOND);
	}
	alarm_stop(&controller->keep_alive);
	list_remove(&controller->link);
	free(controller);
}

/* One that keeps no timer has no other way to end. */
void queue_lost(struct queue *queue)
{
	struct controller *controller = queue->controller;
	bool survives = controller && controller->kato &&
			(controller->traits.ignores_hang_ups ||
			 (queue->qid && (controller->traits.deletes_queues ||
					 !controller->traits.needs_every_queue)));

	network_hang_up(queue->fd, true);
	queue_drop(queue);
	if (controller && !survives)
		controller_end(controller);
}

/* With TBKAS it looks once a period for whether any command has come. */
static void on_keep_alive_timer(struct alarm *alarm)
{
	struct controller *controller = container_of(alarm, struct controller, keep_alive);

	if (controller->traits.has_tbkas && controller->had_traffic) {
		controller_start_keep_alive(controller);
		return;
	}
	journal("controller #'s keep-alive timer expires", controller->cntlid);
	remote.counts.keep_alive_timeouts++;
	controller_end(controller);
}

void controller_start_keep_alive(struct controller *controller)
{
	controller->had_traffic = false;
	alarm_set(&controller->keep_alive, controller->kato ? controller->kato : NEVER);
}

struct controller *controller_create(struct port *port, unsigned subsystem, unsigned host)
{
	struct controller *controller = virtual_allocate(sizeof(*controller));

	*controller = (struct controller){ .port = port,
					   .traits = port->traits,
					   .subsystem = subsystem,
					   .host = host,
					   .keep_alive.ring = on_keep_alive_timer };
	for (const struct disk *disk = remote.disks; disk < remote.disks + remote.disk_count;
	     disk++) {
		if (disk->is_attached && disk->subsystem == subsystem &&
		    (disk->ports & 1U << port->index))
			controller->disks |= 1U << disk->number;
	}
	list_append(&target_controllers, &controller->link);
	remote.counts.controllers++;
	return controller;
}

struct disk *controller_disk(const struct controller *controller, uint32_t nsid)
{
	for (unsigned i = 0; i < remote.disk_count; i++) {
		if ((controller->disks & 1U << i) && remote.disks[i].nsid == nsid)
			return &remote.disks[i];
	}
	return NULL;
}

static uint32_t event_of(uint32_t notice)
{
	if (notice == NOTICE_NAMESPACES)
		return LID_CHANGED_NAMESPACES << 16 | EVENT_NAMESPACES_CHANGED << 8;
	if (notice == NOTICE_ANA)
		return LID_ANA << 16 | EVENT_ANA_CHANGED << 8;
	return LID_DISCOVERY << 16 | EVENT_DISCOVERY_CHANGED << 8;
}

void controller_notify(struct controller *controller, uint32_t notices)
{
	struct command *request = controller->event_request;
	uint32_t ready;
	uint32_t notice;

	if (controller->traits.drops_masked_notices)
		notices &= ~controller->notices_masked;
	controller->notices_due |= notices & controller->notices_enabled;
	ready = controller->notices_due & ~controller->notices_masked;
	if (!request || !ready)
		return;
	notice = ready & -ready;
	controller->notices_due &= ~notice;
	controller->notices_masked |= notice;
	request->result = event_of(notice) | EVENT_TYPE_NOTICE;
	command_finish(request);
}
