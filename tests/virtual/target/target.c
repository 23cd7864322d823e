/* The target's ports and disks. */
#include <stdio.h>

#include "tests/virtual/target/internal.h"

struct virtual_target remote;
struct list target_controllers;
struct list target_queues;
struct list target_commands;

void require(bool holds, const char *rule)
{
	if (!holds)
		virtual_abort("the host broke a rule: %s", rule);
}

void target_begin(unsigned port_count)
{
	remote = (struct virtual_target){ .port_count = port_count,
					  .subsystem_count = 1,
					  .max_namespaces = 32 };
	list_init(&target_controllers);
	list_init(&target_queues);
	list_init(&target_commands);
	for (unsigned i = 0; i < port_count; i++) {
		struct port *port = &remote.ports[i];

		port->index = i;
		port->traits = (struct port_traits){ .cache = i + 1,
						     .queue_entries = 32,
						     .io_queues = 4,
						     .mdts = 3,
						     .capsule_data = 4 * KIB,
						     .max_h2c_data = 8 * KIB,
						     .kas = 1,
						     .anatt = 10 };
		port->server = (struct server){ .accept = queue_accept, .readable = queue_receive };
		sprintf(port->server.name, "port%c.invalid", '0' + i);
		sprintf(port->server.address, "192.0.2.%c", '1' + i);
		network_add_server(&port->server);
	}
	upsets_begin();
}

void target_end(void)
{
	target_freeze();
	for (unsigned i = 0; i < remote.port_count; i++)
		target_lose_power(&remote.ports[i], 100);
	list_for_each(command, &target_commands, struct command, link)
		command_destroy(command);
	for (unsigned i = 0; i < remote.disk_count; i++)
		disk_destroy(&remote.disks[i]);
}

static bool could_have(const struct controller *controller, const struct disk *disk)
{
	return controller->subsystem == disk->subsystem &&
	       (disk->ports & 1U << controller->port->index);
}

void target_announce(const struct disk *disk, uint32_t notice)
{
	list_for_each(controller, &target_controllers, struct controller, link) {
		if (controller->disks & 1U << disk->number)
			controller_notify(controller, notice);
	}
}

static void show(struct controller *controller, const struct disk *disk)
{
	if (!could_have(controller, disk) || (controller->disks & 1U << disk->number))
		return;
	journal("controller # gets disk #", controller->cntlid, disk->number);
	controller->disks |= 1U << disk->number;
	controller_notify(controller, NOTICE_NAMESPACES);
}

void target_attach(struct disk *disk)
{
	journal("disk # is attached as namespace #", disk->number, disk->nsid);
	disk->is_attached = true;
	list_for_each(controller, &target_controllers, struct controller, link) {
		if (!disk->history.has_rival)
			show(controller, disk);
	}
}

void target_detach(struct disk *disk)
{
	journal("disk # is detached", disk->number);
	disk->is_attached = false;
	disk->history.was_detached = true;
	target_announce(disk, NOTICE_NAMESPACES);
	list_for_each(controller, &target_controllers, struct controller, link)
		controller->disks &= ~(1U << disk->number);
}

static bool has_io_on_its_way(const struct controller *controller)
{
	list_for_each(queue, &target_queues, struct queue, link) {
		if (queue->controller == controller && queue->qid &&
		    (queue->outstanding || queue->filled || !network_is_idle(queue->fd)))
			return true;
	}
	return false;
}

void target_reveal(struct disk *disk)
{
	list_for_each(controller, &target_controllers, struct controller, link) {
		if (disk->is_attached && !has_io_on_its_way(controller))
			show(controller, disk);
	}
}

struct disk *target_add_disk(const struct disk *description)
{
	struct disk *disk = &remote.disks[remote.disk_count];

	*disk = *description;
	disk->number = remote.disk_count++;
	disk_init(disk);
	for (struct disk *other = remote.disks; other < disk; other++) {
		if (other->nsid == disk->nsid) {
			other->history.has_rival = true;
			disk->history.has_rival = true;
		}
	}
	if (remote.added)
		remote.added(disk);
	target_attach(disk);
	return disk;
}

void target_end_controllers(const struct port *port)
{
	list_for_each(controller, &target_controllers, struct controller, link) {
		if (controller->port == port)
			controller_end(controller);
	}
}

static void stop(struct port *port)
{
	bool says_so = chance_one_in(2);

	journal("port # loses its power", port->index);
	port->server.refuses = true;
	list_for_each(command, &target_commands, struct command, link) {
		if (command->controller && command->controller->port == port)
			command_destroy(command);
	}
	list_for_each(queue, &target_queues, struct queue, link) {
		if (queue->port != port)
			continue;
		if (says_so)
			network_hang_up(queue->fd, false);
		else
			network_vanish(queue->fd);
		queue_drop(queue);
	}
	target_end_controllers(port);
}

void target_lose_power(struct port *port, unsigned percent_kept)
{
	unsigned cache = port->traits.cache;

	for (struct port *other = remote.ports; other < remote.ports + remote.port_count; other++) {
		if (other == port || (cache != NO_CACHE && other->traits.cache == cache))
			stop(other);
	}
	for (unsigned i = 0; i < remote.disk_count; i++)
		disk_lose_cache(&remote.disks[i], cache, percent_kept, remote.dropped);
	target_change_discovery();
}
