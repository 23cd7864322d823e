/* The target's log pages. */
#include <stdio.h>

#include "nvme/discovery_log.h"
#include "tests/virtual/target/internal.h"

/* Each port has up to two subsystems and a referral. */
#define MAX_ENTRIES (3 * MAX_PORTS)

static union page {
	struct {
		struct discovery_header header;
		struct discovery_entry entries[MAX_ENTRIES];
	} discovery;
	uint8_t bytes[(1 + MAX_ENTRIES) * sizeof(struct discovery_entry)];
} page;

void target_change_discovery(void)
{
	remote.counts.discovery_changes++;
	list_for_each(controller, &target_controllers, struct controller, link)
		controller_notify(controller, NOTICE_DISCOVERY);
}

static void write_entry(struct discovery_entry *entry, const struct port *port, unsigned subsystem)
{
	bool is_referral = subsystem == DISCOVERY_SUBSYSTEM;

	*entry = (struct discovery_entry){
		.trtype = TRTYPE_TCP,
		.adrfam = ADRFAM_IPV4,
		.subtype = is_referral ? SUBTYPE_REFERRAL : SUBTYPE_NVM,
		.portid = htole16(port->index),
		.cntlid = htole16(port->traits.is_static && !is_referral ? port->index
									 : CNTLID_DYNAMIC),
		.asqsz = htole16(ADMIN_QUEUE_SIZE),
		.subnqn = DISCOVERY_NQN,
	};
	if (remote.claims_tls) {
		entry->treq = TREQ_SECURE_REQUIRED;
		entry->tsas.tcp.sectype = port->index % 2 ? SECTYPE_TLS12 : SECTYPE_TLS13;
	}
	strcpy(entry->trsvcid, is_referral ? "8009" : "4420");
	strcpy(entry->traddr, port->server.address);
	if (!is_referral)
		sprintf(entry->subnqn, TARGET_NQN "%u", subsystem);
}

/* Every port's subsystems, and a referral to the next port. */
static size_t write_discovery_log(const struct port *asked)
{
	struct discovery_entry *entry = page.discovery.entries;

	for (unsigned i = 0; i < remote.port_count * remote.subsystem_count; i++) {
		if (!remote.ports[i % remote.port_count].is_unlisted)
			write_entry(entry++, &remote.ports[i % remote.port_count],
				    remote.subsystem_count - 1 - i / remote.port_count);
	}
	if (remote.has_referrals)
		write_entry(entry++, &remote.ports[(asked->index + 1) % remote.port_count],
			    DISCOVERY_SUBSYSTEM);
	page.discovery.header =
		(struct discovery_header){ .genctr = htole64(remote.counts.discovery_changes),
					   .numrec = htole64(entry - page.discovery.entries) };
	return (size_t)((uint8_t *)entry - page.bytes);
}

/* Each namespace has a group of its own. */
static size_t write_ana_log(const struct controller *controller)
{
	struct ana_header header = { 0 };
	size_t size = sizeof(header);

	for (uint32_t nsid = 1; nsid <= MAX_DISKS; nsid++) {
		const struct disk *disk = controller_disk(controller, nsid);
		struct ana_group group = { .grpid = htole32(nsid), .nnsids = htole32(1) };

		if (!disk)
			continue;
		group.state = (uint8_t)disk->ana[controller->port->index];
		memcpy(page.bytes + size, &group, sizeof(group));
		memcpy(page.bytes + size + sizeof(group), &group.grpid, sizeof(group.grpid));
		size += sizeof(group) + sizeof(group.grpid);
		header.ngrps = htole16(le16toh(header.ngrps) + 1);
	}
	memcpy(page.bytes, &header, sizeof(header));
	return size;
}

uint16_t execute_get_log(struct command *command)
{
	struct controller *controller = command->controller;
	uint32_t selector = le32toh(command->sqe.cdw10);
	uint32_t offset = le32toh(command->sqe.cdw12);
	uint32_t notice = NOTICE_NAMESPACES;
	size_t size = sizeof(le32);

	require(command->length == 4 * ((selector >> 16) + 1), "NUMD is the data's length");
	if ((uint8_t)selector == LID_DISCOVERY && controller->subsystem == DISCOVERY_SUBSYSTEM) {
		notice = NOTICE_DISCOVERY;
		size = write_discovery_log(controller->port);
	} else if ((uint8_t)selector == LID_ANA && remote.has_ana) {
		notice = NOTICE_ANA;
		size = write_ana_log(controller);
	} else if ((uint8_t)selector == LID_CHANGED_NAMESPACES) {
		memset(page.bytes, 0xff, size); /* more have changed than it can list */
	} else {
		return FINAL(SC_INVALID_LOG_PAGE);
	}
	if (offset >= size)
		return FINAL(SC_INVALID_FIELD);
	memcpy(command->data, page.bytes + offset, MIN(command->length, size - offset));
	if (!(selector & LOG_RETAIN_EVENT)) {
		controller->notices_masked &= ~notice;
		controller_notify(controller, 0);
	}
	return 0;
}
