/* When a keeper starts the next server. */
#include <criterion/criterion.h>

#include "daemon/crashes.h"

/* Returns when the last of @count servers is followed, each having died at once. */
static uint64_t kill_on_sight(unsigned count, struct crash crash)
{
	struct crashes crashes = { 0 };

	for (unsigned i = 0; i < count && crash.time != NEVER; i++)
		crash.time = crashes_count(&crashes, &crash);
	return crash.time;
}

Test(crashes, a_few_are_followed_at_once)
{
	cr_assert_eq(kill_on_sight(4, (struct crash){ SECOND }), SECOND);
	cr_assert_eq(kill_on_sight(20, (struct crash){ SECOND, .had_served = true }), SECOND);
}

Test(crashes, many_are_followed_ten_a_second)
{
	cr_assert_eq(kill_on_sight(220, (struct crash){ SECOND, .had_served = true }), 21 * SECOND);
}

Test(crashes, twelve_fruitless_ones_end_the_mount)
{
	cr_assert_neq(kill_on_sight(11, (struct crash){ SECOND }), NEVER);
	cr_assert_eq(kill_on_sight(12, (struct crash){ SECOND }), NEVER);
}

Test(crashes, a_server_may_have_had_nothing_to_do)
{
	cr_assert_neq(kill_on_sight(100, (struct crash){ SECOND, .lifetime = 10 * SECOND }), NEVER);
	cr_assert_neq(kill_on_sight(100, (struct crash){ SECOND, .ghosts_remain = true }), NEVER);
}

Test(crashes, those_that_waited_for_ghosts_do_not_count_later)
{
	struct crashes crashes = { 0 };

	for (unsigned i = 0; i < 15; i++)
		crashes_count(&crashes, &(struct crash){ SECOND, .ghosts_remain = true });
	cr_assert_eq(crashes_count(&crashes, &(struct crash){ 2 * SECOND }), 2 * SECOND);
}
