#include "tests/simulator/cause.h"

#include <errno.h>

#include "kept/kept.h"
#include "tests/simulator/ledger.h"
#include "tests/simulator/plan.h"

static const struct port *healed;
static bool was_kept_out;

void cause_set_healed(const struct port *port)
{
	healed = port;
	was_kept_out &= port != NULL;
}

void cause_note_busy_controller(void)
{
	was_kept_out = true;
}

/* Where two disks have had one NSID, a host may rightly wait for the word of a path that is down.
 */
bool disk_must_work(const struct disk *disk)
{
	return healed && disk->is_attached && !disk->has_separate_metadata &&
	       !disk->history.has_rival && (disk->ports & 1U << healed->index) &&
	       (!plan.only_nsid || disk->nsid == plan.only_nsid);
}

struct troubles troubles_now(const struct disk *disk)
{
	return (struct troubles){
		.final_errors = disk->history.final_errors,
		.setbacks = disk->history.errors + disk->history.absences + network.hang_ups +
			    faults.struck[FAULT_FLIP],
		.no_memory = faults.struck[FAULT_MEMORY],
		.kills = faults.struck[FAULT_KILL],
	};
}

/* Discovery gives an address, which a fault can keep the host from knowing for a name's. */
static bool may_have_twin_paths(void)
{
	return faults.total && (plan.follows_discovery || plan.options.persistent);
}

bool error_has_cause(const struct disk *disk, const struct troubles *before, uint64_t end,
		     int error)
{
	const struct disk_history *history = &disk->history;
	struct troubles now = troubles_now(disk);
	bool may_be_gone = (history->was_detached || history->has_rival) && !disk_must_work(disk);
	bool lacked_memory = now.no_memory > before->no_memory;
	bool target_failed = now.final_errors > before->final_errors ||
			     now.setbacks > before->setbacks + MANUAL_RETRIES;

	switch (-error) {
	case ENOMEM:
		return lacked_memory;
	case ENODEV:
		return may_be_gone;
	case ESTALE:
		/* Nothing shows that two paths to such a disk's port lead to the same disk. */
		return may_be_gone ||
		       (disk->is_private && disk->is_anonymous && may_have_twin_paths());
	case EROFS:
		return history->was_protected || plan.options.read_only;
	case ENOSPC:
	case EFBIG:
	case EINVAL:
		return end > history->least_size;
	case EOPNOTSUPP:
		return may_be_gone || target_failed;
	case EILSEQ:
		return disk->protection_type && now.setbacks > before->setbacks + MANUAL_REREADS;
	case EREMOTEIO:
	case ENODATA:
		return target_failed;
	case ECONNABORTED:
		return !plan.kernel_resends && (now.kills > before->kills || lacked_memory);
	case EIO:
		return target_failed || lacked_memory ||
		       now.kills > before->kills + DEATHS_TO_FAIL ||
		       (plan_is_impatient() && (faults.total || was_kept_out) &&
			!disk_must_work(disk));
	default:
		return false;
	}
}

bool writing_may_fail(const struct disk *disk, struct extent range)
{
	static const struct troubles none;
	static const int errors[] = { -EIO, -ENODEV, -EROFS, -ENOSPC, -EILSEQ };

	for (size_t i = 0; i < ARRAY_SIZE(errors); i++) {
		if (error_has_cause(disk, &none, range.end, errors[i]))
			return true;
	}
	return false;
}

/* A reset that has lost nothing is no reason. */
bool loss_has_cause(const struct disk *disk, struct extent range)
{
	if (plan.options.exclusive && writing_may_fail(disk, range))
		return true;
	return ledger_has_dropped(disk, range) || disk->history.errors || disk->history.has_rival ||
	       error_has_cause(disk, &(struct troubles){ 0 }, 0, -EILSEQ) || plan.host_count > 1 ||
	       faults.struck[FAULT_MEMORY];
}
