#include "options/target.h"

#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *text = strndup((const char *)data, size);
	struct target target;
	struct error error;

	if (target_parse(text, &target, &error)) {
		REQUIRE(is_harmless(error.text));
	} else {
		REQUIRE(*target.address.host && is_harmless(target.address.host));
		REQUIRE(!target.nsid || *target.subnqn);
	}
	free(text);
	return 0;
}
