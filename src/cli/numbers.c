#include "cli/numbers.h"

#include <ctype.h>
#include <stdlib.h>

#include "util/text.h"

static int parse_up_to(const char *value, uint64_t max, uint64_t *field, struct error *error)
{
	char *end;

	errno = 0;
	*field = strtoull(value, &end, 0);
	if (!isdigit((unsigned char)*value) || *end || errno || *field > max)
		return error_set(error, -EINVAL, "must be a number up to %#llx, not \"%s\"",
				 (unsigned long long)max, text_escape(value).string);
	return 0;
}

int parse_u8(const char *value, void *field, struct error *error)
{
	return parse_up_to(value, UINT8_MAX, field, error);
}

int parse_u32(const char *value, void *field, struct error *error)
{
	return parse_up_to(value, UINT32_MAX, field, error);
}

int parse_u64(const char *value, void *field, struct error *error)
{
	return parse_up_to(value, UINT64_MAX, field, error);
}

int parse_size(const char *value, void *field, struct error *error)
{
	return text_to_size(value, field)
		       ? 0
		       : error_set(error, -EINVAL, "must be a size such as 4096 or 1M, not \"%s\"",
				   text_escape(value).string);
}
