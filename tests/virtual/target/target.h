/*
 * An NVMe/TCP target on the virtual network, which does whatever the specifications allow. Each
 * port has every subsystem, and a discovery service. A host that breaks a rule aborts the run.
 */
#pragma once

#include "nvme/wire.h"
#include "tests/virtual/faults.h"
#include "tests/virtual/network.h"
#include "tests/virtual/target/disk.h"
#include "tests/virtual/world.h"

#define MAX_DISKS 12
#define MAX_PDU_DATA (16 * KIB)

/* Followed by the subsystem's index. */
#define TARGET_NQN "nqn.2026-01.org.example:virtual"

/* What a port's controllers are like. */
struct port_traits {
	unsigned cache; /* from 1, or NO_CACHE */
	unsigned queue_entries;
	unsigned max_commands;
	unsigned io_queues;
	uint8_t mdts;
	uint8_t wzsl;
	uint8_t cpda;
	uint32_t capsule_data;
	uint32_t max_h2c_data;
	uint16_t kas;
	uint16_t cqt;
	uint16_t crdt;
	uint8_t anatt;
	uint64_t service_time; /* at most, for a command */
	uint64_t ready_time;
	enum {
		ZEROES_WORK,
		ZEROES_ABSENT,
		ZEROES_REFUSED
	} zeroes;
	bool has_tbkas;
	bool deletes_queues;
	bool needs_every_queue; /* it ends with any of them, unless it deletes queues */
	bool is_static;
	bool authenticates;
	bool takes_bare_capsules; /* no data in any, not even in Connect's */
	bool ignores_hang_ups;	  /* only the keep-alive timer ends a controller */
	bool ignores_fua;
	bool zeroes_ignore_fua;
	bool drops_masked_notices;
	bool reuses_ids; /* of its controllers, as soon as they have ended */
	bool has_no_notices;
};

struct port {
	struct server server;
	unsigned index;
	struct port_traits traits;
	bool is_unlisted;      /* by discovery, until it next recovers */
	struct alarm recovery; /* from an outage, a power loss or an ANA state */
};

struct target_counts {
	unsigned controllers;
	unsigned shutdowns;
	unsigned event_requests;
	unsigned keep_alives;
	unsigned keep_alive_timeouts;
	unsigned capsule_writes;
	unsigned r2t_writes;
	unsigned flushes;
	unsigned discovery_changes;
};

/* What a test can decide about a command as it arrives. */
struct fate {
	uint16_t status;       /* a status word */
	uint64_t delay;	       /* before it is carried out; NEVER until its controller ends */
	uint64_t answer_delay; /* after that */
};

struct virtual_target {
	struct port ports[MAX_PORTS];
	unsigned port_count;
	struct disk disks[MAX_DISKS];
	unsigned disk_count;
	unsigned subsystem_count;
	bool has_ana;
	bool has_one_controller;
	bool has_referrals;
	bool failed_flush_drops;
	bool claims_tls;	 /* in its discovery log, and it has none */
	uint32_t max_namespaces; /* which sizes the ANA log */
	struct target_counts counts;

	/* All optional. @host is the last two bytes of a host identifier. */
	void (*decide)(const struct port *port, bool is_io, const struct sqe *sqe,
		       struct fate *fate);
	void (*added)(struct disk *disk);
	void (*landed)(const struct disk *disk, unsigned host, uint64_t offset, size_t length);
	void (*dropped)(const struct disk *disk, uint64_t offset);
};

/* There is one, between virtual_begin() and virtual_end(). */
extern struct virtual_target remote;

/* With ordinary traits, a cache for each port, one subsystem and no disk. */
void target_begin(unsigned port_count);
void target_end(void);

/* It is attached, but if another has had its NSID, only new controllers see it at first. */
struct disk *target_add_disk(const struct disk *description);
void target_attach(struct disk *disk);
void target_detach(struct disk *disk);
void target_announce(const struct disk *disk, uint32_t notice);

/*
 * A host cannot help a command that is on its way when a namespace is replaced. So once the hosts
 * know that the earlier one has gone, this shows a disk to the controllers that have none.
 */
void target_reveal(struct disk *disk);

/* The ports that have the same cache stop with it, and refuse connections until they recover. */
void target_lose_power(struct port *port, unsigned percent_kept);
void target_end_controllers(const struct port *port);

/* The discovery log gets a new generation, and its notice. */
void target_change_discovery(void);

/* upsets.c: the faults that come from outside a command. */
void port_set_silent(struct port *port, bool to_target, bool to_host);
void port_recover(struct port *port);
void port_break(struct port *port);

/* No port recovers by itself from now on. */
void target_freeze(void);
