#include "cli/command.h"

#include <string.h>

static const struct cli_command *const commands[] = {
	&mount_command,
	&umount_command,
	&status_command,
	&rescan_command,
	&restart_command,
	&run_command,
	&discover_command,
	&list_command,
	&doctor_command,
	&ping_command,
	&bench_command,
	&copy_command,
	&id_ctrl_command,
	&id_ns_command,
	&smart_log_command,
	&error_log_command,
	&ana_log_command,
	&report_zones_command,
	&get_log_command,
	&admin_passthru_command,
	&resv_register_command,
	&resv_acquire_command,
	&resv_release_command,
	&resv_report_command,
	&gen_hostnqn_command,
	&gen_tls_key_command,
	&check_tls_key_command,
	&gen_dhchap_key_command,
	&check_dhchap_key_command,
};

void print_overview(FILE *out)
{
	fputs("Usage: nvmefuse COMMAND [OPTION]... [OPERAND]...\n"
	      "Shows remote NVMe namespaces as files, without root.\n\n",
	      out);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		fprintf(out, "  %-18s%s\n", commands[i]->name, commands[i]->summary);
	fputs("\nA TARGET is HOST[:PORT], or nvme+tcp://HOST[:PORT][/SUBNQN[/NSID]].\n"
	      "See 'nvmefuse COMMAND --help' and nvmefuse(1).\n",
	      out);
}

const struct cli_command *find_command(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (strcmp(commands[i]->name, name) == 0)
			return commands[i];
	}
	return NULL;
}

/* How many letters must be added, dropped or changed. @name is short. */
static size_t distance(const char *typed, const char *name)
{
	size_t length = strlen(name);
	size_t row[32];

	for (size_t i = 0; i <= length; i++)
		row[i] = i;
	for (; *typed; typed++) {
		size_t diagonal = row[0]++;

		for (size_t i = 1; i <= length; i++) {
			size_t changed = diagonal + (*typed != name[i - 1]);

			diagonal = row[i];
			row[i] = MIN(changed, MIN(row[i], row[i - 1]) + 1);
		}
	}
	return row[length];
}

const char *nearest_command(const char *typed)
{
	const char *nearest = commands[0]->name;

	for (size_t i = 1; i < ARRAY_SIZE(commands); i++) {
		if (distance(typed, commands[i]->name) < distance(typed, nearest))
			nearest = commands[i]->name;
	}
	return distance(typed, nearest) <= 2 ? nearest : NULL;
}
