#include "mdns/heard.h"

#include <stdlib.h>
#include <string.h>

#include "mdns/record.h"
#include "nvme/wire.h"

/* Nobody can have us flood the link. */
#define MAX_FOLLOWED_AT_ONCE 32

#define for_each_record(record, heard) \
	for (struct heard_record *record = (heard)->records; \
	     record && record < (heard)->records + (heard)->count; record++)

void heard_clear(struct heard *heard)
{
	free(heard->records);
	*heard = (struct heard){ 0 };
}

static bool is_about(const struct heard_record *record, unsigned interface, const char *name)
{
	return record->interface == interface && strcasecmp(record->name, name) == 0;
}

static const struct heard_record *find(const struct heard *heard, unsigned interface,
				       const char *name, uint16_t type)
{
	for_each_record(record, heard) {
		if (record->type == type && is_about(record, interface, name))
			return record;
	}
	return NULL;
}

static bool is_address(const struct heard_record *record)
{
	return record->type == ns_t_a || record->type == ns_t_aaaa;
}

static bool is_wanted_address(const struct heard *heard, const struct heard_record *address)
{
	for_each_record(record, heard) {
		if (record->type == ns_t_srv &&
		    is_about(address, record->interface, record->srv.host))
			return true;
	}
	return false;
}

/* With no time to live, it says that it is no longer so. */
static void take(struct heard *heard, const struct heard_record *record, bool is_withdrawn)
{
	for_each_record(known, heard) {
		if (record_compare(known, record) != 0)
			continue;
		if (is_withdrawn)
			memmove(known, &heard->records[--heard->count], sizeof(*known));
		return;
	}
	if (is_withdrawn)
		return;
	if (!heard->records)
		heard->records = calloc(MAX_HEARD_RECORDS, sizeof(*record));
	if (heard->records && heard->count < MAX_HEARD_RECORDS)
		heard->records[heard->count++] = *record;
	else
		heard->has_overflowed = true;
}

static void take_section(struct heard *heard, unsigned interface, ns_msg *message, ns_sect section,
			 bool addresses)
{
	struct heard_record record;
	ns_rr rr;

	for (int i = 0; ns_parserr(message, section, i, &rr) == 0; i++) {
		if (!record_parse(message, &rr, &record) || is_address(&record) != addresses)
			continue;
		record.interface = interface;
		if (!addresses || is_wanted_address(heard, &record))
			take(heard, &record, !ns_rr_ttl(rr));
	}
}

void heard_add(struct heard *heard, unsigned interface, const uint8_t *message, size_t size)
{
	ns_msg parsed;

	if (ns_initparse(message, (int)size, &parsed) < 0 || !ns_msg_getflag(parsed, ns_f_qr) ||
	    ns_msg_getflag(parsed, ns_f_opcode) || ns_msg_getflag(parsed, ns_f_rcode))
		return;
	/* Addresses come last, once we know whose we want. */
	for (int addresses = 0; addresses <= 1; addresses++) {
		take_section(heard, interface, &parsed, ns_s_an, addresses);
		take_section(heard, interface, &parsed, ns_s_ar, addresses);
	}
}

void heard_ask_for_services(unsigned interface, question_fn *ask, void *context)
{
	ask(context, interface, TCP_SERVICE, ns_t_ptr);
	ask(context, interface, UDP_SERVICE, ns_t_ptr);
}

static bool follow(const struct heard *heard, const struct heard_record *record, question_fn *ask,
		   void *context)
{
	bool is_srv = record->type == ns_t_srv;
	const char *name = is_srv ? record->srv.host : record->name;
	uint16_t types[] = { is_srv ? ns_t_a : ns_t_srv, is_srv ? ns_t_aaaa : ns_t_txt };
	bool has_asked = false;

	for (size_t i = 0; i < ARRAY_SIZE(types); i++) {
		if (find(heard, record->interface, name, types[i]))
			continue;
		ask(context, record->interface, name, types[i]);
		has_asked = true;
	}
	return has_asked;
}

static bool leads_to_same(const struct heard_record *a, const struct heard_record *b)
{
	return a == b ||
	       (a->type == ns_t_srv && b->type == ns_t_srv && a->interface == b->interface &&
		strcasecmp(a->srv.host, b->srv.host) == 0);
}

void heard_ask_for_rest(struct heard *heard, unsigned round, question_fn *ask, void *context)
{
	unsigned followed = 0;

	for_each_record(record, heard) {
		if ((record->type != ns_t_ptr && record->type != ns_t_srv) ||
		    record->followed_in == round)
			continue;
		if (followed == MAX_FOLLOWED_AT_ONCE)
			return;
		followed += follow(heard, record, ask, context);
		for_each_record(other, heard) {
			if (leads_to_same(record, other))
				other->followed_in = round;
		}
	}
}

struct listing {
	struct heard *heard;
	announcement_fn *visit;
	void *context;
	size_t count;
	struct announcement announcement;
};

static void tell(struct listing *listing, const char *flaw)
{
	listing->announcement.flaw = flaw;
	if (listing->count++ < MAX_ANNOUNCEMENTS)
		listing->visit(listing->context, &listing->announcement);
	else
		listing->heard->has_overflowed = true;
}

static bool choose_transport(const struct heard_record *txt, bool is_tcp, enum trtype *trtype)
{
	const struct dns_string *protocol = txt ? &txt->txt.protocol : NULL;

	if (protocol && protocol->is_present) {
		is_tcp = dns_string_is(protocol, "tcp");
		if (!is_tcp && !dns_string_is(protocol, "roce") &&
		    !dns_string_is(protocol, "iwarp") && !dns_string_is(protocol, "rdma"))
			return false;
	}
	*trtype = is_tcp ? TRTYPE_TCP : TRTYPE_RDMA;
	return true;
}

static void list_addresses(struct listing *listing, const struct heard_record *srv)
{
	struct announcement *announcement = &listing->announcement;

	/* The C library has escaped it. */
	text_copy(announcement->host.string, sizeof(announcement->host.string), srv->srv.host);
	announcement->port = srv->srv.port;
	for_each_record(record, listing->heard) {
		if (!is_address(record) || !is_about(record, srv->interface, srv->srv.host))
			continue;
		announcement->family = record->type == ns_t_a ? AF_INET : AF_INET6;
		announcement->address = record->address;
		tell(listing, NULL);
	}
}

static void list_service(struct listing *listing, const struct heard_record *ptr)
{
	const struct heard_record *txt = find(listing->heard, ptr->interface, ptr->name, ns_t_txt);
	struct announcement *announcement = &listing->announcement;
	size_t count_before = listing->count;
	struct dns_string label;
	bool is_tcp = strcmp(service_type_of(ptr->name, &label), TCP_SERVICE) == 0;

	announcement->name = dns_string_escape(&label);
	announcement->interface = ptr->interface;
	announcement->subnqn = txt && txt->txt.nqn.length ? dns_string_escape(&txt->txt.nqn)
							  : text_escape(DISCOVERY_NQN);
	if (!choose_transport(txt, is_tcp, &announcement->trtype)) {
		tell(listing, "it has a transport that we do not speak");
		return;
	}
	for_each_record(record, listing->heard) {
		if (record->type == ns_t_srv && record->srv.port &&
		    is_about(record, ptr->interface, ptr->name))
			list_addresses(listing, record);
	}
	if (listing->count == count_before)
		tell(listing, "nobody has given its address and port");
}

void heard_list(struct heard *heard, announcement_fn *visit, void *context)
{
	struct listing listing = { heard, visit, context };

	if (heard->count)
		qsort(heard->records, heard->count, sizeof(*heard->records), record_compare);
	for_each_record(record, heard) {
		if (record->type == ns_t_ptr)
			list_service(&listing, record);
	}
}
