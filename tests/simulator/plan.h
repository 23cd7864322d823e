/* What the seed picks first: the target, the hosts' options, the programs, and each fault's rate.
 */
#pragma once

#include "options/options.h"
#include "options/target.h"
#include "tests/virtual/target/target.h"

#define MAX_HOSTS 2
#define MAX_PROGRAMS 16
#define MAX_CAPACITY (256 * KIB)
#define HOT_SPOTS 3

/* How often the manual says that a command is tried again. */
#define MANUAL_RETRIES 5
#define MANUAL_REREADS 2 /* after a wrong tag */

enum action {
	ACTION_READ,
	ACTION_WRITE,
	ACTION_ZERO,
	ACTION_SYNC,
	ACTION_TRUNCATE,
	ACTION_STAT,
	ACTION_CLOSE,
	ACTION_OPEN,	/* whenever a program has no file */
	ACTION_RELEASE, /* after it has closed one */
	ACTION_COUNT
};

struct plan {
	unsigned host_count;
	struct options options;
	struct target targets[2 * MAX_PORTS];
	size_t target_count;
	bool follows_discovery;
	uint32_t only_nsid; /* that the targets name, or 0 */
	bool truncation_erases;
	bool has_keeper;
	bool kernel_resends;

	unsigned program_count;
	unsigned weights[ACTION_OPEN];
	uint64_t longest_thought; /* between a program's calls */
	uint64_t longest_range;
	uint64_t hot_spots[HOT_SPOTS];
	unsigned hot_percent;
	unsigned sequential_percent;
	unsigned unaligned_percent;
	unsigned durable_percent;
	unsigned flush_one_in; /* calls start a background flush, which needs a GiB otherwise; or 0
				*/
	unsigned unmount_one_in; /* or 0 */
	unsigned restart_one_in; /* or 0 */
};

extern struct plan plan;

/* Whether the hosts have --exclusive. */
extern enum plan_mode {
	MODE_EITHER,
	MODE_DEFAULT,
	MODE_EXCLUSIVE
} plan_mode;

/* Also sets the target up, and the network. A small plan has few steps to fail in turn. */
void plan_choose(bool is_small, void (*disk_added)(struct disk *disk));
void plan_choose_faults(void);
void plan_end(void);

/* Whether I/O may fail for no other reason than that it has had no path for a while. */
bool plan_is_impatient(void);

/* How long the hosts may take to use a port that works. It rests on their timers and the ports'. */
uint64_t plan_recovery_time(void);

void plan_set_option(struct options *options, const char *name, const char *value);
extern const char plan_secret[];
