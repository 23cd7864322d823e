/* From the bytes of an NVMe structure to JSON, by a table of its fields. */
#pragma once

#include "report/json.h"

enum field_kind {
	FIELD_NUMBER,
	FIELD_TEXT,
	FIELD_HEX,
	FIELD_UUID
};

/* A table of these ends with one that has no name. With bits, it is that part of the number. */
struct field {
	const char *name;
	uint16_t offset;
	uint16_t size;
	enum field_kind kind;
	uint8_t shift;
	uint8_t bits;
};

uint64_t little_endian(const uint8_t *bytes, size_t size);
void add_fields(json_object *object, const struct field *fields, const uint8_t *bytes);
