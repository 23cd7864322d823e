#include "daemon/files.h"

#include <stdio.h>
#include <uuid.h>

#include "host/io.h"
#include "report/log.h"

static const char *eui_name(char *name, const uint8_t *bytes, size_t count)
{
	sprintf(name, "eui.%.32s", text_hex(bytes, count).string);
	return bytes_are_zero(bytes, count) ? NULL : name;
}

static void add_file(struct fs *fs, struct ns *ns)
{
	struct ns_facts facts = host_ns_facts(ns);
	const struct ns_identity *identity = facts.identity;
	struct text file = host_ns_name(ns);
	struct text group = text_escape_name(facts.subnqn);
	char uuid[48] = "uuid.";
	char nguid[48];
	char eui64[48];
	char member[16];
	struct device_names names = { .file = file.string,
				      .group = group.string,
				      .member = member };

	uuid_unparse_lower(identity->uuid, uuid + strlen(uuid));
	names.ids[0] = uuid_is_null(identity->uuid) ? NULL : uuid;
	names.ids[1] = eui_name(nguid, identity->nguid, sizeof(identity->nguid));
	names.ids[2] = eui_name(eui64, identity->eui64, sizeof(identity->eui64));
	sprintf(member, "%u", facts.nsid);
	if (fs_add_device(fs, ns, &names))
		log_line(LOG_ERR, "cannot show %s: out of memory", file.string);
}

static void on_namespace(void *context, struct ns *ns, enum ns_event event)
{
	if (event == NS_ADDED)
		add_file(context, ns);
	else if (event == NS_REMOVED)
		fs_remove_device(context, ns);
	else
		fs_device_changed(context, ns);
}

void files_follow_host(struct fs *fs, struct host *host)
{
	host_watch(host, on_namespace, fs);
}
