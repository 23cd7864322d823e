#include "cli/inspect/inspect.h"

#include <stdio.h>
#include <stdlib.h>

#include "cli/session.h"
#include "report/log.h"

#define HEX_PER_LINE 32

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

int identify_controller(struct inspection *inspection, struct id_ctrl *id)
{
	return inspect_admin(
		inspection,
		&(struct sqe){ .opcode = OP_IDENTIFY, .cdw10 = htole32(CNS_CONTROLLER) }, id,
		sizeof(*id));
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
