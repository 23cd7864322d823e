#include "cli/inspect/fields.h"

#include <string.h>
#include <uuid.h>

#include "nvme/identify.h"
#include "util/text.h"

uint64_t little_endian(const uint8_t *bytes, size_t size)
{
	uint64_t value = 0;

	while (size--)
		value = value << 8 | bytes[size];
	return value;
}

static void add_number(json_object *object, const struct field *field, const uint8_t *bytes)
{
	uint64_t value = little_endian(bytes, MIN(field->size, 8));
	uint64_t high = field->size > 8 ? little_endian(bytes + 8, 8) : 0;

	if (high)
		json_object_object_add(
			object, field->name,
			json_object_new_double((double)high * 0x1p64 + (double)value));
	else
		json_add_number(object, field->name,
				field->bits ? value >> field->shift & ((1U << field->bits) - 1)
					    : value);
}

void add_fields(json_object *object, const struct field *fields, const uint8_t *bytes)
{
	for (const struct field *field = fields; field->name; field++) {
		const uint8_t *at = bytes + field->offset;
		char text[NQN_FIELD_SIZE + 1] = "";

		if (field->kind == FIELD_NUMBER) {
			add_number(object, field, at);
			continue;
		}
		if (field->kind == FIELD_UUID)
			uuid_unparse_lower(at, text);
		else
			memcpy(text, at, field->size);
		json_add_text(object, field->name,
			      field->kind == FIELD_HEX ? text_hex(at, field->size).string : text);
	}
}
