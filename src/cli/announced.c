#include "cli/announced.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>

#include "cli/table.h"
#include "mdns/browse.h"
#include "report/json.h"
#include "report/log.h"

#define MAX_NOTES 8

struct findings {
	json_object *records;
	size_t skipped;
};

static struct address address_of(const struct announcement *announcement, const char *interface)
{
	struct address address = { .trtype = announcement->trtype };

	inet_ntop(announcement->family, &announcement->address, address.host, INET6_ADDRSTRLEN);
	if (announcement->family == AF_INET6 && IN6_IS_ADDR_LINKLOCAL(&announcement->address))
		sprintf(address.host + strlen(address.host), "%%%s", interface);
	sprintf(address.service, "%u", announcement->port);
	return address;
}

static void add_record(void *context, const struct announcement *announcement)
{
	struct findings *findings = context;
	char interface[IF_NAMESIZE];
	struct address address;
	json_object *record;

	if (!if_indextoname(announcement->interface, interface))
		return;
	if (announcement->flaw) {
		if (findings->skipped++ < MAX_NOTES)
			log_line(LOG_WARNING, "skipping \"%s\" on %s: %s",
				 announcement->name.string, text_escape(interface).string,
				 announcement->flaw);
		return;
	}
	address = address_of(announcement, interface);
	record = json_append_object(findings->records);
	json_add_string(record, "uri", address_uri(&address).string);
	json_add_string(record, "trtype", trtype_name(address.trtype));
	json_add_string(record, "adrfam",
			adrfam_name(announcement->family == AF_INET ? ADRFAM_IPV4 : ADRFAM_IPV6));
	json_add_text(record, "traddr", address.host);
	json_add_string(record, "trsvcid", address.service);
	json_add_string(record, "subnqn", announcement->subnqn.string);
	json_add_string(record, "name", announcement->name.string);
	json_add_string(record, "host", announcement->host.string);
	json_add_text(record, "interface", interface);
}

static void print_records(const json_object *report)
{
	static const char *const columns[] = { "uri", "interface", "subnqn", "name" };
	struct table table = { .alignment = "llll" };

	json_for_each(record, report, "records") {
		for (size_t i = 0; i < ARRAY_SIZE(columns); i++)
			table_add(&table, "%s", json_string_at(record, columns[i]));
	}
	table_print(&table);
}

/* A key would suggest that what we list has been checked. */
static bool has_options_for_connecting(const struct arguments *arguments)
{
	const struct target_parts *parts = &arguments->parts;
	uint64_t allowed = HOST_OPTION_BIT(option_find(host_options, "host-iface"));

	return arguments->operand_count || parts->transport || parts->traddr || parts->trsvcid ||
	       parts->nqn || arguments->config_file || (arguments->setup.given & ~allowed);
}

int list_announced(const struct arguments *arguments, uint64_t duration)
{
	struct findings findings = { 0 };
	struct heard heard = { 0 };
	json_object *report;
	struct error error;

	if (has_options_for_connecting(arguments))
		return usage_error(arguments->command,
				   "--mdns connects to nothing, so it takes no TARGET, and of the "
				   "options for connecting only --host-iface");
	if (mdns_browse(arguments->host.connection.interface, duration, &heard, &error)) {
		heard_clear(&heard);
		return fail(&error);
	}
	report = json_object_new_object();
	findings.records = json_add_array(report, "records");
	heard_list(&heard, add_record, &findings);
	if (findings.skipped > MAX_NOTES)
		log_line(LOG_WARNING, "skipping %zu more services", findings.skipped - MAX_NOTES);
	if (heard.has_overflowed)
		log_line(LOG_WARNING, "more was announced than we keep, so the list is not whole");
	if (!heard.count)
		log_line(LOG_WARNING, "no discovery service has answered; many targets, Linux's "
				      "among them, announce none");
	if (arguments->json)
		json_print(report);
	else
		print_records(report);
	json_object_put(report);
	heard_clear(&heard);
	return EXIT_SUCCESS;
}
