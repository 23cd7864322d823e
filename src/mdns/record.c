#include "mdns/record.h"

#include <resolv.h>
#include <string.h>

#define CACHE_FLUSH 0x8000
#define SRV_PORT 4
#define SRV_HOST 6

static struct dns_string string_of(const uint8_t *bytes, size_t length)
{
	struct dns_string string = { .is_present = true, .length = (uint8_t)length };

	memcpy(string.bytes, bytes, string.length);
	return string;
}

bool dns_string_is(const struct dns_string *string, const char *word)
{
	return string->length == strlen(word) &&
	       strncasecmp((const char *)string->bytes, word, string->length) == 0;
}

struct text dns_string_escape(const struct dns_string *string)
{
	char raw[sizeof(string->bytes) + 1] = "";
	struct text text;
	char *end = text.string;

	memcpy(raw, string->bytes, string->length);
	for (size_t at = 0; at <= string->length; at += strlen(raw + at) + 1) {
		if (at)
			end = stpcpy(end, "\\x00");
		end = stpcpy(end, text_escape(raw + at).string);
	}
	return text;
}

const char *service_type_of(const char *name, struct dns_string *label)
{
	uint8_t labels[NS_MAXCDNAME];
	char rest[NS_MAXDNAME];

	if (ns_name_pton(name, labels, sizeof(labels)) < 0 || !labels[0] ||
	    ns_name_ntop(labels + 1 + labels[0], rest, sizeof(rest)) < 0)
		return NULL;
	*label = string_of(labels + 1, labels[0]);
	if (strcasecmp(rest, TCP_SERVICE) == 0)
		return TCP_SERVICE;
	return strcasecmp(rest, UDP_SERVICE) == 0 ? UDP_SERVICE : NULL;
}

/* The name must be the rest of the record's data. */
static bool read_name(const ns_msg *message, const ns_rr *rr, int offset, char name[NS_MAXDNAME])
{
	return ns_rr_rdlen(*rr) > offset &&
	       dn_expand(ns_msg_base(*message), ns_msg_end(*message), ns_rr_rdata(*rr) + offset,
			 name, NS_MAXDNAME) == ns_rr_rdlen(*rr) - offset;
}

/* A key counts whatever its case, and only the first time. */
static void take_value(const uint8_t *pair, size_t length, const char *key,
		       struct dns_string *value)
{
	size_t skipped = strlen(key);

	if (!value->is_present && length >= skipped &&
	    strncasecmp((const char *)pair, key, skipped) == 0)
		*value = string_of(pair + skipped, length - skipped);
}

static bool read_txt(const ns_rr *rr, struct heard_record *record)
{
	const uint8_t *end = ns_rr_rdata(*rr) + ns_rr_rdlen(*rr);

	for (const uint8_t *at = ns_rr_rdata(*rr); at < end; at += 1 + *at) {
		if (*at >= end - at)
			return false;
		take_value(at + 1, *at, "p=", &record->txt.protocol);
		take_value(at + 1, *at, "nqn=", &record->txt.nqn);
	}
	return true;
}

static bool read_address(const ns_rr *rr, size_t size, struct heard_record *record)
{
	if (ns_rr_rdlen(*rr) != size)
		return false;
	memcpy(&record->address, ns_rr_rdata(*rr), size);
	return true;
}

bool record_parse(const ns_msg *message, const ns_rr *rr, struct heard_record *record)
{
	struct dns_string label;
	const char *service;

	memset(record, 0, sizeof(*record));
	record->type = rr->type;
	if ((rr->rr_class & ~CACHE_FLUSH) != ns_c_in ||
	    !text_copy(record->name, sizeof(record->name), rr->name))
		return false;
	switch (record->type) {
	case ns_t_a:
		return read_address(rr, sizeof(struct in_addr), record);
	case ns_t_aaaa:
		return read_address(rr, sizeof(struct in6_addr), record);
	case ns_t_txt:
		return service_type_of(record->name, &label) && read_txt(rr, record);
	case ns_t_srv:
		if (!read_name(message, rr, SRV_HOST, record->srv.host))
			return false;
		record->srv.port = (uint16_t)ns_get16(ns_rr_rdata(*rr) + SRV_PORT);
		return service_type_of(record->name, &label);
	case ns_t_ptr:
		if (!read_name(message, rr, 0, record->name))
			return false;
		service = service_type_of(record->name, &label);
		return service && strcasecmp(service, rr->name) == 0;
	default:
		return false;
	}
}

static int compare_numbers(unsigned a, unsigned b)
{
	return (a > b) - (a < b);
}

int record_compare(const void *first, const void *second)
{
	const struct heard_record *a = first;
	const struct heard_record *b = second;
	int order = compare_numbers(a->interface, b->interface);

	if (!order)
		order = strcasecmp(a->name, b->name);
	if (!order)
		order = compare_numbers(a->type, b->type);
	if (order)
		return order;
	if (a->type == ns_t_txt)
		return memcmp(&a->txt, &b->txt, sizeof(a->txt));
	if (a->type != ns_t_srv)
		return memcmp(&a->address, &b->address, sizeof(a->address));
	order = strcasecmp(a->srv.host, b->srv.host);
	return order ? order : compare_numbers(a->srv.port, b->srv.port);
}
