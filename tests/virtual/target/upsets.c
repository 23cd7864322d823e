/*
 * The faults that befall a port or a disk. Each arriving command is an occasion for them, so they
 * come when there is something to disturb.
 */
#include "tests/virtual/target/internal.h"

struct upset {
	enum fault kind;
	void (*strike)(struct port *port);
	struct port *port;
	struct alarm alarm;
};

void port_set_silent(struct port *port, bool to_target, bool to_host)
{
	journal("port #: silent towards the target #, towards the host #", port->index, to_target,
		to_host);
	port->server.is_silent[TO_SERVER] = to_target;
	port->server.is_silent[TO_CLIENT] = to_host;
	network_changed();
}

static void set_ana(const struct port *port, struct disk *disk, enum ana_state state)
{
	if (!remote.has_ana || disk->ana[port->index] == state)
		return;
	journal("port #: disk # is in ANA state #", port->index, disk->number, state);
	disk->ana[port->index] = state;
	list_for_each(controller, &target_controllers, struct controller, link) {
		if (controller->port == port && (controller->disks & 1U << disk->number))
			controller_notify(controller, NOTICE_ANA);
	}
}

void port_recover(struct port *port)
{
	journal("port # recovers", port->index);
	port->server.refuses = false;
	if (port->is_unlisted) {
		port->is_unlisted = false;
		target_change_discovery();
	}
	port_set_silent(port, false, false);
	for (struct disk *disk = remote.disks; disk < remote.disks + remote.disk_count; disk++) {
		if (disk->ana[port->index] > ANA_NON_OPTIMIZED)
			set_ana(port, disk, CHANCE_PICK(ANA_OPTIMIZED, ANA_NON_OPTIMIZED));
	}
}

static void on_recovery(struct alarm *alarm)
{
	port_recover(container_of(alarm, struct port, recovery));
}

static void recover_later(struct port *port)
{
	alarm_set(&port->recovery, fault_duration());
}

void port_break(struct port *port)
{
	uint64_t how = chance_below(4);

	if (how) {
		port_set_silent(port, how & 1, how & 2);
	} else {
		port->server.refuses = true;
		target_end_controllers(port);
	}
}

static void cause_outage(struct port *port)
{
	port_break(port);
	recover_later(port);
}

/* It may come back with other limits. */
static void cut_power(struct port *port)
{
	target_lose_power(port, CHANCE_PICK(0, 50, 95));
	for (struct port *other = remote.ports; other < remote.ports + remote.port_count; other++) {
		if (other->server.refuses)
			recover_later(other);
	}
	if (chance_one_in(4)) {
		port->traits.mdts = chance_below(5);
		port->traits.io_queues = chance_between(1, 4);
	}
}

static struct queue *pick_queue(const struct port *port)
{
	struct queue *picked = NULL;
	unsigned count = 0;

	list_for_each(queue, &target_queues, struct queue, link) {
		if (queue->port == port && queue->controller && chance_one_in(++count))
			picked = queue;
	}
	return picked;
}

static void reset_controller(struct port *port)
{
	struct queue *queue = pick_queue(port);
	struct command *request = queue ? queue->controller->event_request : NULL;

	if (!queue)
		return;
	if (port->traits.authenticates && queue->authentication == AUTH_DONE && !chance_one_in(3)) {
		queue->authentication = AUTH_WANTED;
	} else if (request && chance_one_in(4)) {
		/* A persistent internal error, or news that a host has no use for. */
		request->result = CHANCE_PICK(EVENT_PERSISTENT_ERROR << 8 | EVENT_TYPE_ERROR,
					      EVENT_TYPE_ERROR, 1 << 8 | EVENT_TYPE_NOTICE);
		command_finish(request);
	} else if (chance_one_in(2)) {
		queue_lost(queue);
	} else {
		controller_end(queue->controller);
	}
}

static void change_ana(struct port *port)
{
	enum ana_state state = CHANCE_PICK(ANA_OPTIMIZED, ANA_NON_OPTIMIZED, ANA_INACCESSIBLE,
					   ANA_INACCESSIBLE, ANA_CHANGE, ANA_PERSISTENT_LOSS);
	uint64_t first = chance_below(remote.disk_count);

	for (uint64_t i = first; i < remote.disk_count; i++)
		set_ana(port, &remote.disks[i], state);
	recover_later(port);
}

static bool is_latest_at_its_nsid(const struct disk *disk)
{
	for (const struct disk *later = disk + 1; later < remote.disks + remote.disk_count;
	     later++) {
		if (later->nsid == disk->nsid && (later->ports & disk->ports))
			return false;
	}
	return true;
}

static void add_disk_like(const struct disk *model, bool replaces)
{
	struct disk disk = { .subsystem = model->subsystem,
			     .nsid = replaces ? model->nsid : remote.disk_count + 1,
			     .block_size = CHANCE_PICK(model->block_size, model->block_size, 512),
			     .capacity = model->capacity,
			     .ports = model->ports,
			     .is_private = model->is_private };

	target_add_disk(&disk);
}

static void resize(struct disk *disk)
{
	uint64_t blocks = disk->capacity / disk->block_size;

	disk->size =
		disk->block_size *
		(disk->size < disk->capacity ? blocks : chance_between(blocks / 2, blocks - 1));
	disk->history.least_size = MIN(disk->history.least_size, disk->size);
	journal("disk # now has # bytes", disk->number, disk->size);
	target_announce(disk, NOTICE_NAMESPACES);
}

static void toggle_protection(struct disk *disk)
{
	disk->is_protected = !disk->is_protected;
	disk->history.was_protected = true;
	journal("disk # is write-protected: #", disk->number, disk->is_protected);
	target_announce(disk, NOTICE_NAMESPACES);
}

static void change_namespace(struct port *port)
{
	struct disk *disk;
	bool has_room = remote.disk_count < MAX_DISKS;
	uint64_t choice = chance_below(8);

	do
		disk = &remote.disks[chance_below(remote.disk_count)];
	while (!is_latest_at_its_nsid(disk));
	if (!disk->is_attached) {
		target_attach(disk);
	} else if (disk->is_protected || choice == 0) {
		toggle_protection(disk);
	} else if (choice == 1 && has_room) {
		add_disk_like(disk, false);
	} else if (choice == 2) {
		target_detach(disk);
	} else if (choice <= 4 && has_room && !disk->is_anonymous) {
		/* If its controllers end too, nothing tells the host but the identifiers. */
		if (chance_one_in(2))
			target_end_controllers(port);
		target_detach(disk);
		add_disk_like(disk, true);
	} else {
		resize(disk);
	}
}

static struct upset upsets[] = {
	{ FAULT_OUTAGE, cause_outage },
	{ FAULT_RESET, reset_controller },
	{ FAULT_POWER, cut_power },
	{ FAULT_ANA, change_ana },
	{ FAULT_NAMESPACE, change_namespace },
};

static void on_upset(struct alarm *alarm)
{
	struct upset *upset = container_of(alarm, struct upset, alarm);

	upset->strike(upset->port);
}

void upsets_consider(struct port *port, uint64_t rarity)
{
	for (struct upset *upset = upsets; upset < upsets + ARRAY_SIZE(upsets); upset++) {
		if (alarm_is_set(&upset->alarm) || !fault_strikes(upset->kind, rarity))
			continue;
		upset->port =
			chance_one_in(4) ? &remote.ports[chance_below(remote.port_count)] : port;
		upset->alarm.ring = on_upset;
		alarm_set(&upset->alarm, chance_spread(0, 4 * network.latency));
	}
}

void upsets_begin(void)
{
	for (unsigned i = 0; i < remote.port_count; i++)
		remote.ports[i].recovery.ring = on_recovery;
}

void target_freeze(void)
{
	for (struct upset *upset = upsets; upset < upsets + ARRAY_SIZE(upsets); upset++) {
		if (alarm_is_set(&upset->alarm)) {
			alarm_stop(&upset->alarm);
			upset->strike(upset->port);
		}
	}
	for (unsigned i = 0; i < remote.port_count; i++) {
		alarm_stop(&remote.ports[i].recovery);
		network_keep_stalls(&remote.ports[i].server);
	}
}
