#include "options/target.h"
#include "tests/fuzz/fuzz.h"

/* The input is the fixed fields, then the three strings, each ended by a newline. */
static void fill(struct discovery_entry *entry, const uint8_t *data, size_t size)
{
	struct iovec fields[] = {
		{ entry, offsetof(struct discovery_entry, reserved12) },
		{ entry->trsvcid, sizeof(entry->trsvcid) },
		{ entry->traddr, sizeof(entry->traddr) },
		{ entry->subnqn, sizeof(entry->subnqn) },
	};

	for (size_t i = 0; i < ARRAY_SIZE(fields) && size; i++) {
		const uint8_t *end = memchr(data, '\n', size);
		size_t length = end ? (size_t)(end - data) : size;

		memcpy(fields[i].iov_base, data, MIN(length, fields[i].iov_len));
		data += MIN(length + 1, size);
		size -= MIN(length + 1, size);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct endpoint source;
	struct discovery_entry entry = { 0 };
	struct target target;
	struct error error;

	REQUIRE(source.length || endpoint_parse("fe80::1%1", &source));
	fill(&entry, data, size);
	REQUIRE(trtype_name(entry.trtype) && adrfam_name(entry.adrfam) &&
		subtype_name(entry.subtype) && treq_name(entry.treq) && eflags_name(entry.eflags));
	if (target_from_entry(&entry, &source, &target, &error)) {
		REQUIRE(is_harmless(error.text));
		return 0;
	}
	REQUIRE(is_harmless(address_uri(&target.address).string));
	REQUIRE(!strchr(text_escape_name(target.subnqn).string, '/'));
	return 0;
}
