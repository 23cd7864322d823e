#include "multipath/decide.h"

/* What one more command costs both ends together, generously. */
#define COMMAND_COST (10 * MICROSECOND)

/* Those that had to wait for a slot would need their round trip after all. */
struct capsule_plan capsule_plan(const struct write_limits *limits)
{
	uint64_t size = limits->capsule_data - limits->capsule_data % limits->atomic_unit;
	uint64_t count = MIN(limits->round_trip / COMMAND_COST, limits->queue_depth);

	return (struct capsule_plan){ (uint32_t)size, size ? (uint32_t)count : 0 };
}

bool is_better_queue(enum path_policy policy, struct candidate candidate, struct candidate best)
{
	if (policy == POLICY_QUEUE_DEPTH && candidate.load != best.load)
		return candidate.load < best.load;
	return candidate.last_turn < best.last_turn;
}

/* The controller's timer may have just been reset, and with TBKAS it looks only once a period. */
unsigned ghost_periods(const struct ctrl_info *info)
{
	return info->traffic_keeps_alive ? 3 : 2;
}

/* When it has ended, it may take its CQT to stop what it had begun. */
uint64_t ghost_time(const struct ctrl_info *info, uint64_t keep_alive)
{
	return ghost_periods(info) * keep_alive + info->quiesce_time;
}

static enum remedy within(unsigned *count, unsigned limit, enum remedy remedy)
{
	return (*count)++ < limit ? remedy : REMEDY_NONE;
}

static enum remedy remedy_for_status(const struct failure *failure, struct tries *tries)
{
	uint16_t status = failure->status;

	/* It may be gone from this path only. The scan decides, and so gives the errno. */
	if (status_code(status) == SC_INVALID_NAMESPACE)
		return within(&tries->retries, MAX_RETRIES, REMEDY_RESCAN);
	if (status_code(status) == SC_AUTHENTICATION_REQUIRED)
		return within(&tries->retries, MAX_RETRIES, REMEDY_AUTHENTICATE);
	/* Here DNR speaks for this path. Another may still do. */
	if (status_is_path_error(status) && (!(status & STATUS_DNR) || failure->has_other_path))
		return within(&tries->path_errors, MAX_PATH_ERRORS, REMEDY_OTHER_PATH);
	/* The damage may have been done on the way, whatever DNR says. */
	if (status_is_mismatch(status))
		return within(&tries->mismatches, MAX_MISMATCHES,
			      failure->has_other_path ? REMEDY_OTHER_PATH : REMEDY_RESEND);
	if (status & STATUS_DNR)
		return REMEDY_NONE;
	/*
	 * A target that stores into a file tells of a failed write-back only once, and SPDK without
	 * DNR. The next Flush succeeds and reads still find the data, so that word is all we get.
	 */
	if (failure->flushes_writes && !status_is_refusal(status))
		return REMEDY_NONE;
	return within(&tries->retries, MAX_RETRIES, REMEDY_RESEND);
}

enum remedy choose_remedy(const struct failure *failure, struct tries *tries)
{
	switch (failure->outcome) {
	case OUTCOME_UNSENT:
		return REMEDY_RESEND;
	case OUTCOME_LOST:
		return within(&tries->losses, MAX_LOSSES, REMEDY_RESEND);
	case OUTCOME_TIMED_OUT:
		return within(&tries->retries, MAX_RETRIES, REMEDY_RESEND);
	default:
		return remedy_for_status(failure, tries);
	}
}

enum flush_outcome flush_outcome(int result, uint16_t status, const struct tries *tries)
{
	if (!result)
		return tries->retries ? FLUSH_DOUBTFUL : FLUSH_DONE;
	if (result == -EHOSTDOWN || status_is_path_error(status))
		return FLUSH_DOUBTFUL;
	return status_is_refusal(status) || !status ? FLUSH_FAILED : FLUSH_LOST;
}
