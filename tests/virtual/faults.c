#include "tests/virtual/faults.h"

#include "tests/virtual/chance.h"
#include "tests/virtual/journal.h"

struct faults faults;

static bool is_planned(enum fault kind)
{
	if (!faults.planned.count || faults.planned.kind != kind)
		return false;
	if (faults.planned.skip) {
		faults.planned.skip--;
		return false;
	}
	faults.planned.count--;
	return true;
}

bool fault_strikes(enum fault kind, uint64_t rarity)
{
	uint64_t one_in = faults.one_in[kind];

	if (!faults.budget || !(is_planned(kind) || (one_in && chance_one_in(one_in * rarity))))
		return false;
	faults.budget--;
	faults.struck[kind]++;
	faults.total++;
	journal_message("FAULT", fault_name(kind));
	return true;
}

void fault_plan(enum fault kind, uint64_t skip, uint64_t count)
{
	faults.planned.kind = kind;
	faults.planned.skip = skip;
	faults.planned.count = count;
	faults.budget = count;
}

/* Half are near the timers, where the races are, and the rest of any size. */
uint64_t fault_duration(void)
{
	uint64_t longest = MAX(faults.longest, MILLISECOND);

	return chance_one_in(2) ? chance_below(longest) : chance_spread(MICROSECOND, longest);
}

const char *fault_name(enum fault kind)
{
	static const char *const names[FAULT_KINDS] = {
		[FAULT_CUT] = "cut",
		[FAULT_STALL] = "stall",
		[FAULT_FLIP] = "flipped bit",
		[FAULT_DIAL] = "no socket",
		[FAULT_LOOKUP] = "failed lookup",
		[FAULT_MEMORY] = "no memory",
		[FAULT_PAUSE] = "paused thread",
		[FAULT_ERROR] = "passing error",
		[FAULT_FINAL_ERROR] = "final error",
		[FAULT_ODD_ANSWER] = "odd answer",
		[FAULT_SLOW] = "slow command",
		[FAULT_HANG] = "hung command",
		[FAULT_OUTAGE] = "outage",
		[FAULT_RESET] = "reset",
		[FAULT_POWER] = "power loss",
		[FAULT_ANA] = "ANA change",
		[FAULT_NAMESPACE] = "namespace change",
		[FAULT_SIGNAL] = "signal",
		[FAULT_KILL] = "killed server",
	};

	return names[kind];
}
