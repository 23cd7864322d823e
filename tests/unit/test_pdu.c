#include <criterion/criterion.h>

#include "nvme/pdu.h"

/* The examples of RFC 3720, appendix B.4. */
Test(pdu, digests_are_crc32c)
{
	uint8_t bytes[32] = { 0 };

	cr_assert_eq(le32toh(digest_of(bytes, sizeof(bytes))), 0x8a9136aa);
	for (size_t i = 0; i < sizeof(bytes); i++)
		bytes[i] = (uint8_t)i;
	cr_assert_eq(le32toh(digest_of(bytes, sizeof(bytes))), 0x46dd794e);
}

Test(pdu, data_starts_at_a_multiple_of_the_alignment)
{
	static const struct {
		struct pdu_format format;
		uint32_t length;
		unsigned pdo;
		unsigned plen;
	} cases[] = {
		{ { 0, 15 }, 512, 64, 576 },
		{ { 0, 3 }, 4, 32, 36 },
		{ { PDU_HDGST | PDU_DDGST, 2 }, 4, 36, 44 },
		{ { PDU_HDGST | PDU_DDGST, 31 }, 0, 0, 28 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct pdu_data pdu = { .header.hlen = sizeof(pdu) };
		union pdu framed;

		pdu_frame(&cases[i].format, &pdu.header, cases[i].length, framed.bytes);
		cr_assert_eq(framed.header.pdo, cases[i].pdo);
		cr_assert_eq(le32toh(framed.header.plen), cases[i].plen);
	}
}
