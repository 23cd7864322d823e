/* The routing, retry and flush decisions, against the manual and the specifications. */
#include <criterion/criterion.h>

#include "multipath/decide.h"
#include "nvme/status.h"

#define INTERNAL_ERROR 0x006
#define CRD_BITS 0x3000

/* Status Code Type 3h: internal, the three of ANA, and controller pathing. */
static const uint16_t path_errors[] = { 0x300, 0x301, 0x302, 0x303, 0x360 };

/* The controller has not begun the command. */
static const uint16_t refusals[] = { SC_COMMAND_INTERRUPTED, SC_TRANSIENT_TRANSPORT_ERROR,
				     SC_NAMESPACE_NOT_READY, SC_RESERVATION_CONFLICT };

static struct failure answered(unsigned code, uint16_t bits)
{
	return (struct failure){ .outcome = OUTCOME_ANSWERED, .status = STATUS_WORD(code) | bits };
}

static enum remedy first_remedy(struct failure failure)
{
	return choose_remedy(&failure, &(struct tries){ 0 });
}

/* How often the same failure gets @remedy before the command fails. */
static unsigned count_remedies(struct failure failure, enum remedy remedy, struct tries *tries)
{
	for (unsigned count = 0; count < 10000; count++) {
		enum remedy chosen = choose_remedy(&failure, tries);

		if (chosen == REMEDY_NONE)
			return count;
		cr_assert_eq(chosen, remedy);
	}
	return UINT_MAX;
}

static unsigned patience_for(struct failure failure, enum remedy remedy)
{
	return count_remedies(failure, remedy, &(struct tries){ 0 });
}

Test(decide, round_robin_takes_the_longest_unused_queue_whatever_its_load)
{
	struct candidate rested = { .load = 9, .last_turn = 1 };
	struct candidate idle = { .load = 0, .last_turn = 2 };

	cr_assert(is_better_queue(POLICY_ROUND_ROBIN, rested, idle));
	cr_assert_not(is_better_queue(POLICY_ROUND_ROBIN, idle, rested));
}

Test(decide, queue_depth_takes_the_least_loaded_queue_and_equals_take_turns)
{
	struct candidate busy = { .load = 9, .last_turn = 1 };
	struct candidate idle = { .load = 0, .last_turn = 2 };
	struct candidate just_used = { .load = 0, .last_turn = 3 };

	cr_assert(is_better_queue(POLICY_QUEUE_DEPTH, idle, busy));
	cr_assert_not(is_better_queue(POLICY_QUEUE_DEPTH, busy, idle));
	cr_assert(is_better_queue(POLICY_QUEUE_DEPTH, idle, just_used));
	cr_assert_not(is_better_queue(POLICY_QUEUE_DEPTH, just_used, idle));
}

Test(decide, a_lost_write_may_land_for_two_timeouts_or_three_with_tbkas_and_then_cqt)
{
	struct ctrl_info info = { 0 };

	cr_assert_eq(ghost_time(&info, 5 * SECOND), 10 * SECOND);
	info.quiesce_time = 700 * MILLISECOND;
	cr_assert_eq(ghost_time(&info, 5 * SECOND), 10700 * MILLISECOND);
	info.traffic_keeps_alive = true;
	cr_assert_eq(ghost_time(&info, 5 * SECOND), 15700 * MILLISECOND);
}

Test(decide, an_error_is_retried_five_times_unless_dnr_forbids_it)
{
	struct failure final = answered(SC_WRITE_FAULT, STATUS_DNR);

	cr_assert_eq(patience_for(answered(INTERNAL_ERROR, 0), REMEDY_RESEND), 5);
	cr_assert_eq(patience_for(answered(SC_COMMAND_INTERRUPTED, CRD_BITS), REMEDY_RESEND), 5);
	cr_assert_eq(first_remedy(final), REMEDY_NONE);
	final.has_other_path = true;
	cr_assert_eq(first_remedy(final), REMEDY_NONE);
}

Test(decide, timeouts_and_errors_share_the_five_retries)
{
	struct failure timeout = { .outcome = OUTCOME_TIMED_OUT };
	struct tries tries = { 0 };

	cr_assert_eq(patience_for(timeout, REMEDY_RESEND), 5);
	cr_assert_eq(choose_remedy(&timeout, &tries), REMEDY_RESEND);
	cr_assert_eq(count_remedies(answered(INTERNAL_ERROR, 0), REMEDY_RESEND, &tries), 4);
}

Test(decide, a_command_that_was_never_sent_uses_nothing_up)
{
	struct failure unsent = { .outcome = OUTCOME_UNSENT };
	struct tries tries = { 0 };

	cr_assert_eq(count_remedies(unsent, REMEDY_RESEND, &tries), UINT_MAX);
	cr_assert_eq(tries.retries + tries.losses + tries.path_errors, 0);
}

Test(decide, failures_of_the_path_end_some_time_and_cost_no_retry)
{
	struct failure lost = { .outcome = OUTCOME_LOST };
	struct tries tries = { 0 };

	cr_assert_eq(count_remedies(lost, REMEDY_RESEND, &tries), MAX_LOSSES);
	cr_assert_eq(count_remedies(answered(path_errors[0], 0), REMEDY_OTHER_PATH, &tries),
		     MAX_PATH_ERRORS);
	cr_assert_eq(count_remedies(answered(INTERNAL_ERROR, 0), REMEDY_RESEND, &tries), 5);
}

Test(decide, dnr_on_a_path_error_speaks_for_that_path_only)
{
	for (size_t i = 0; i < ARRAY_SIZE(path_errors); i++) {
		struct failure failure = answered(path_errors[i], STATUS_DNR);

		cr_assert_eq(first_remedy(answered(path_errors[i], 0)), REMEDY_OTHER_PATH);
		cr_assert_eq(first_remedy(failure), REMEDY_NONE);
		failure.has_other_path = true;
		cr_assert_eq(first_remedy(failure), REMEDY_OTHER_PATH);
	}
}

Test(decide, a_missing_namespace_or_authentication_is_seen_to_even_with_dnr)
{
	struct failure missing = answered(SC_INVALID_NAMESPACE, STATUS_DNR);
	struct failure unproven = answered(SC_AUTHENTICATION_REQUIRED, STATUS_DNR);

	cr_assert_eq(patience_for(missing, REMEDY_RESCAN), 5);
	cr_assert_eq(patience_for(unproven, REMEDY_AUTHENTICATE), 5);
}

Test(decide, a_flush_that_failed_to_store_writes_is_taken_at_its_first_word)
{
	static const uint16_t faults[] = { INTERNAL_ERROR, SC_WRITE_FAULT };

	for (size_t i = 0; i < ARRAY_SIZE(faults); i++) {
		struct failure failure = answered(faults[i], 0);

		failure.flushes_writes = true;
		cr_assert_eq(first_remedy(failure), REMEDY_NONE);
		cr_assert_eq(flush_outcome(-EIO, failure.status, &(struct tries){ 0 }), FLUSH_LOST);
	}
}

Test(decide, a_refused_flush_is_retried_and_loses_nothing)
{
	for (size_t i = 0; i < ARRAY_SIZE(refusals); i++) {
		struct failure failure = answered(refusals[i], 0);
		struct tries tries = { 0 };

		failure.flushes_writes = true;
		cr_assert_eq(count_remedies(failure, REMEDY_RESEND, &tries), 5);
		cr_assert_eq(flush_outcome(-EIO, failure.status, &tries), FLUSH_FAILED);
	}
	cr_assert_eq(flush_outcome(-EINTR, 0, &(struct tries){ 0 }), FLUSH_FAILED);
}

Test(decide, only_a_flush_that_succeeds_at_once_spares_the_read_back)
{
	struct tries none = { 0 };

	cr_assert_eq(flush_outcome(0, 0, &none), FLUSH_DONE);
	cr_assert_eq(flush_outcome(0, 0, &(struct tries){ .retries = 1 }), FLUSH_DOUBTFUL);
	cr_assert_eq(flush_outcome(-EHOSTDOWN, 0, &none), FLUSH_DOUBTFUL);
	for (size_t i = 0; i < ARRAY_SIZE(path_errors); i++)
		cr_assert_eq(flush_outcome(-EIO, STATUS_WORD(path_errors[i]), &none),
			     FLUSH_DOUBTFUL);
}
