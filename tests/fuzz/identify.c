#include "nvme/identify.h"

#include "nvme/protection.h"
#include "tests/fuzz/fuzz.h"
#include "util/text.h"

/* Whatever format we accept, our own tags fit it and pass. */
static void check_tags(const struct ns_identity *identity)
{
	static const uint8_t data[MAX_BLOCK_SIZE] = { 1 };
	struct blocks block = { identity, UINT64_MAX, 1 };
	uint8_t *extended = malloc(extended_block_size(identity));
	struct tag_mismatch mismatch;

	blocks_extend(block, data, extended);
	REQUIRE(blocks_check(block, extended, &mismatch));
	free(extended);
}

static void check(const void *first, const void *second)
{
	struct ctrl_info ctrl;
	struct ns_info ns;

	parse_id_ctrl(first, 12 + *(const uint8_t *)second % 16, &ctrl);
	parse_id_ctrl_nvm(second, 12, &ctrl);
	REQUIRE(ctrl.max_transfer >= 4096 && ctrl.max_transfer <= MAX_TRANSFER);
	REQUIRE(ctrl.capsule_data <= MAX_TRANSFER);
	REQUIRE(is_harmless(text_escape(ctrl.model).string) &&
		is_harmless(text_escape(ctrl.subnqn).string));
	parse_id_ns(first, second, &ns);
	REQUIRE(ns.unusable || (ns.identity.block_size >= 512 && ns.size <= INT64_MAX &&
				ns.size % ns.identity.block_size == 0));
	if (!ns.unusable && ns.identity.format.protection_type)
		parse_id_ns_nvm(second, &ns);
	if (!ns.unusable && ns.is_zoned)
		parse_id_ns_zoned(first, &ns);
	if (!ns.unusable)
		check_tags(&ns.identity);
	REQUIRE(parse_nsid_list(first, 0) <= (int)NSIDS_PER_LIST);
}

/* On the heap, so that the sanitizer sees a read just beyond either. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	uint8_t *first = malloc(IDENTIFY_SIZE);
	uint8_t *second = calloc(1, IDENTIFY_SIZE);

	scatter(first, IDENTIFY_SIZE, data, size);
	memcpy(second, data, MIN(size, IDENTIFY_SIZE));
	check(first, second);
	check(second, first);
	free(first);
	free(second);
	return 0;
}
