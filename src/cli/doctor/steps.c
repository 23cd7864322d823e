/* The steps of connecting, timed as the host reports them. */
#include "cli/doctor/doctor.h"

/* When each step of the latest attempt began; 0 for one that it did not take. */
static _Atomic uint64_t began[STEP_COUNT];
static _Atomic enum connection_step latest;

static void on_step(const char *address, unsigned qid, enum connection_step step)
{
	(void)address;
	if (qid)
		return;
	for (enum connection_step later = step; later < STEP_COUNT; later++)
		began[later] = 0;
	began[step] = clock_now();
	latest = step;
}

void steps_begin(struct connection_options *options)
{
	options->on_step = on_step;
	on_step("", 0, STEP_NAME);
}

enum connection_step steps_latest(void)
{
	return latest;
}

void steps_blame_advertiser(struct error *error)
{
	if (latest == STEP_CONNECTION)
		error_prefix(error,
			     "discovery advertises this address, but it does not answer from here; "
			     "behind NAT, name the subsystem at the address that works; ");
}

void steps_report(struct diagnosis *diagnosis, const char *failure)
{
	uint64_t now = clock_now();

	for (enum connection_step step = 0; step <= latest; step++) {
		enum connection_step next = step + 1;
		bool failed = failure && step == latest;

		while (next <= latest && !began[next])
			next++;
		if (began[step])
			diagnosis_add(diagnosis, failed ? VERDICT_FAILED : VERDICT_OK,
				      connection_step_name(step),
				      (next <= latest ? began[next] : now) - began[step], "%s",
				      failed ? failure : "");
	}
}
