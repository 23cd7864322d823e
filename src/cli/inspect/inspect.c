#include "cli/inspect/inspect.h"

#include <stdio.h>
#include <stdlib.h>
#include <uuid.h>

#include "cli/session.h"
#include "report/log.h"

#define HEX_PER_LINE 32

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

void add_data(struct inspection *inspection, const uint8_t *bytes, size_t count)
{
	char *hex;

	if (inspection->arguments->raw) {
		fwrite(bytes, 1, count, stdout);
		json_object_put(inspection->report);
		inspection->report = NULL;
		return;
	}
	hex = calloc(2 * count + 1, 1);
	for (size_t i = 0; hex && i < count; i++)
		sprintf(hex + 2 * i, "%02x", bytes[i]);
	json_add_string(inspection->report, "data", hex ? hex : "");
	free(hex);
}

static void print_hex(const char *hex)
{
	for (size_t at = 0; hex[at]; at += 2) {
		if (at % HEX_PER_LINE == 0)
			printf("\n  %04zx:", at / 2);
		printf(" %.2s", hex + at);
	}
	putchar('\n');
}

/* NOLINTNEXTLINE(misc-no-recursion): as deep as our own reports, which is three */
static void print_members(json_object *object, int indent)
{
	int width = 0;

	json_object_object_foreach(object, name, unused)
	{
		(void)unused;
		width = MAX(width, (int)strlen(name));
	}
	json_object_object_foreach(object, key, value)
	{
		if (json_object_is_type(value, json_type_array)) {
			json_for_each(item, object, key) {
				printf("%*s%s %zu:\n", indent, "", key, item_index);
				print_members(item, indent + 2);
			}
		} else if (strcmp(key, "data") == 0) {
			printf("data:");
			print_hex(json_object_get_string(value));
		} else {
			printf("%*s%-*s : %s\n", indent, "", width, key,
			       json_object_get_string(value));
		}
	}
}

int inspect_admin(struct inspection *inspection, const struct sqe *sqe, void *data, size_t length)
{
	struct capsule capsule = { .sqe = *sqe, .data = data, .length = (uint32_t)length };

	return host_admin(inspection->host, inspection->subsystem, &capsule, &inspection->error);
}

int inspect(struct arguments *arguments, bool needs_namespace, int (*ask)(struct inspection *))
{
	const struct inspect_arguments *own =
		container_of(arguments, struct inspect_arguments, common);
	struct inspection inspection = { .arguments = own, .nsid = (uint32_t)own->nsid };
	struct choice choice = { .need = needs_namespace && !own->nsid ? NEEDS_NAMESPACE
								       : NEEDS_SUBSYSTEM };
	int status = session_connect_one(arguments, &choice);

	if (status)
		return status;
	inspection.host = choice.host;
	inspection.subsystem = choice.subsystem;
	if (choice.need == NEEDS_NAMESPACE)
		inspection.nsid = choice.nsid;
	inspection.report = json_object_new_object();
	if (ask(&inspection))
		status = fail(&inspection.error);
	else if (inspection.report && arguments->json)
		json_print(inspection.report);
	else if (inspection.report)
		print_members(inspection.report, 0);
	json_object_put(inspection.report);
	return session_end(choice.host, status);
}
