#include "nvme/ana.h"

#include "tests/fuzz/fuzz.h"

static void count(void *visits, uint32_t nsid, enum ana_state state)
{
	(void)nsid;
	REQUIRE(ana_state_name(state));
	++*(size_t *)visits;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	size_t visits = 0;
	int rc = parse_ana_log(data, size, count, &visits);

	REQUIRE(visits <= (rc ? 0 : size / sizeof(le32)));
	return 0;
}
