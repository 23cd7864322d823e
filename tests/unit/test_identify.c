#include <criterion/criterion.h>

#include "nvme/ana.h"
#include "nvme/identify.h"
#include "nvme/status.h"

Test(identify, limits_are_bounded)
{
	struct id_ctrl id = { .mdts = 5,
			      .oncs = htole16(ONCS_WRITE_ZEROES),
			      .ioccsz = htole32(260) };
	struct ctrl_info info;

	parse_id_ctrl(&id, 12, &info);
	cr_assert_eq(info.max_transfer, 128 * KIB);
	cr_assert_eq(info.max_zeroes, 128 * KIB);
	cr_assert_eq(info.capsule_data, 4096);
	id = (struct id_ctrl){ .mdts = 255, .ioccsz = htole32(5), .icdoff = htole16(2) };
	parse_id_ctrl(&id, 27, &info);
	cr_assert_eq(info.max_transfer, MIB);
	cr_assert_eq(info.max_zeroes, 0);
	cr_assert_eq(info.capsule_data, 0);
}

static struct ns_info parsed(const struct id_ns *id, const char *descriptors, size_t size)
{
	uint8_t list[IDENTIFY_SIZE] = { 0 };
	struct ns_info info;

	memcpy(list, descriptors, size);
	parse_id_ns(id, list, &info);
	return info;
}

Test(identify, the_format_index_has_two_parts)
{
	struct id_ns id = { .nsze = htole64(3), .nlbaf = 63, .flbas = 0x41, .lbaf[33].lbads = 12 };
	struct ns_info info = parsed(&id, "\x01\x08\0\0abcdefgh", 12);

	cr_assert_null(info.unusable);
	cr_assert_eq(info.size, 12288);
	cr_assert_arr_eq(info.identity.eui64, "abcdefgh", 8);
}

Test(identify, what_cannot_be_served_has_a_reason)
{
	struct id_ns id = { .nsze = htole64(1), .lbaf[0].lbads = 9 };

	cr_assert(parsed(&id, "\x04\x01\0\0\x02", 5).is_zoned);
	cr_assert_not_null(strstr(parsed(&id, "\x04\x01\0\0\x01", 5).unusable, "command set"));
	cr_assert_not_null(strstr(parsed(&id, "\x03\x08", 2).unusable, "malformed"));
	id.nsze = htole64(UINT64_C(1) << 54);
	cr_assert_not_null(strstr(parsed(&id, "", 0).unusable, "larger"));
	id.lbaf[0].lbads = 8;
	cr_assert_not_null(strstr(parsed(&id, "", 0).unusable, "block size"));
	id.flbas = 1;
	cr_assert_not_null(strstr(parsed(&id, "", 0).unusable, "does not list"));
}

Test(identify, a_list_must_ascend)
{
	le32 list[NSIDS_PER_LIST] = { htole32(2), htole32(9) };

	cr_assert_eq(parse_nsid_list(list, 1), 2);
	cr_assert_eq(parse_nsid_list(list, 2), -EPROTO);
	list[2] = htole32(9);
	cr_assert_eq(parse_nsid_list(list, 0), -EPROTO);
}

static void note_state(void *states, uint32_t nsid, enum ana_state state)
{
	((uint8_t *)states)[nsid] = state;
}

Test(ana, a_log_is_taken_whole_or_not_at_all)
{
	uint8_t log[16 + 36 + 36] = {
		[8] = 2, [20] = 1, [32] = 0xf2, [48] = 1, [56] = 1, [68] = 3, [84] = 2
	};
	uint8_t states[3] = { 0 };

	cr_assert_eq(parse_ana_log(log, sizeof(log) - 1, note_state, states), -EPROTO);
	cr_assert_eq(states[1], ANA_UNKNOWN);
	cr_assert_eq(parse_ana_log(log, sizeof(log), note_state, states), 0);
	cr_assert_eq(states[1], ANA_NON_OPTIMIZED);
	cr_assert_eq(states[2], ANA_INACCESSIBLE);
}

Test(status, a_code_is_read_by_its_command)
{
	cr_assert_str_eq(status_describe(STATUS_WORD(0x182) | STATUS_DNR, false).string,
			 "Connect Invalid Parameters (182h)");
	cr_assert_str_eq(status_describe(STATUS_WORD(0x182), true).string,
			 "Attempted Write to Read Only Range (182h)");
	cr_assert_eq(status_to_errno(STATUS_WORD(0x7ff)), -EIO);
}
