/* The input is a DNS message, and then the data of records that belong to one service. */
#include <arpa/nameser.h>

#include "mdns/heard.h"
#include "tests/fuzz/fuzz.h"

/* It ends with a service's name, at byte 45, to which a record can point. */
static const uint8_t opening[] = "\0\0\x84\0\0\0\0\4\0\0\0\0"
				 "\12_nvme-disc\4_tcp\5local\0"
				 "\0\14\0\1\0\0\0\1\0\4\1a\xc0\14";

static void check_question(void *context, unsigned interface, const char *name, uint16_t type)
{
	(void)context;
	REQUIRE(interface == 1 && is_harmless(name) && type);
}

static void check_announcement(void *context, const struct announcement *announcement)
{
	(void)context;
	REQUIRE(is_harmless(announcement->name.string) && *announcement->name.string);
	REQUIRE(announcement->flaw ||
		(is_harmless(announcement->subnqn.string) &&
		 is_harmless(announcement->host.string) && announcement->port));
}

/* The first byte is the length of its data. */
static uint8_t *add_record(uint8_t *at, uint8_t type, const uint8_t **data, size_t *size)
{
	const uint8_t fixed[] = { 0xc0, 45, 0, type, 0, 1, 0, 0, 0, 1, 0 };
	size_t length = *size ? MIN(**data, *size - 1) : 0;

	at = mempcpy(at, fixed, sizeof(fixed));
	*at++ = (uint8_t)length;
	if (!*size)
		return at;
	at = mempcpy(at, *data + 1, length);
	*data += 1 + length;
	*size -= 1 + length;
	return at;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct heard heard;
	uint8_t message[2048];
	uint8_t *end = mempcpy(message, opening, sizeof(opening) - 1);

	heard.count = 0;
	heard_add(&heard, 1, data, size);
	end = add_record(end, ns_t_txt, &data, &size);
	end = add_record(end, ns_t_srv, &data, &size);
	end = add_record(end, ns_t_a, &data, &size);
	heard_add(&heard, 1, message, (size_t)(end - message));
	heard_ask_for_rest(&heard, 1, check_question, NULL);
	heard_list(&heard, check_announcement, NULL);
	return 0;
}
