#include "transport/address.h"

#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "loop/offload.h"
#include "transport/transport.h"

static struct text format_address(const struct address *address, bool with_scheme)
{
	bool brackets = strchr(address->host, ':');
	struct text text;
	int used = 0;

	if (with_scheme)
		used = sprintf(text.string, "nvme+%s://", trtype_name(address->trtype));
	snprintf(text.string + used, sizeof(text.string) - (size_t)used, "%s%.512s%s%s%.128s",
		 brackets ? "[" : "", text_escape(address->host).string, brackets ? "]" : "",
		 *address->service ? ":" : "", text_escape(address->service).string);
	return text;
}

struct text address_name(const struct address *address)
{
	return format_address(address, address->trtype != TRTYPE_TCP);
}

struct text address_uri(const struct address *address)
{
	return format_address(address, true);
}

bool address_equal(const struct address *a, const struct address *b)
{
	return a->trtype == b->trtype && strcasecmp(a->host, b->host) == 0 &&
	       strcmp(a->service, b->service) == 0;
}

bool parse_service_id(const char *text, uint64_t *id)
{
	*id = 0;
	for (int group = 0; group < 4; group++, text += 5) {
		if (strspn(text, "0123456789abcdefABCDEF") != 4 ||
		    text[4] != (group < 3 ? '-' : '\0'))
			return false;
		*id = *id << 16 | strtoul(text, NULL, 16);
	}
	return true;
}

struct lookup {
	struct address address;
	int flags;
	int result;
	struct endpoints endpoints;
};

static void look_up(void *job)
{
	struct lookup *lookup = job;
	struct endpoints *endpoints = &lookup->endpoints;
	struct addrinfo hints = { .ai_socktype = SOCK_STREAM,
				  .ai_flags = lookup->flags | AI_NUMERICSERV };
	struct addrinfo *found;

	lookup->result = getaddrinfo(lookup->address.host, lookup->address.service, &hints, &found);
	if (lookup->result)
		return;
	for (struct addrinfo *one = found; one && endpoints->count < ARRAY_SIZE(endpoints->list);
	     one = one->ai_next) {
		struct endpoint *endpoint = &endpoints->list[endpoints->count++];

		memcpy(&endpoint->storage, one->ai_addr, one->ai_addrlen);
		endpoint->length = one->ai_addrlen;
	}
	freeaddrinfo(found);
}

int address_resolve(const struct address *address, struct link *link, uint64_t deadline,
		    struct endpoints *endpoints, struct error *error)
{
	struct lookup lookup = { .address = *address, .flags = AI_NUMERICHOST };
	int rc = transport_find(address->trtype, &link->transport, error);

	if (rc)
		return rc;
	endpoints->count = 1;
	if (link->transport->parse_address &&
	    link->transport->parse_address(address, endpoints->list))
		return 0;
	look_up(&lookup);
	if (lookup.result) {
		lookup.flags = 0;
		rc = offload(look_up, &lookup, sizeof(lookup), &link->changed, &link->cancelled,
			     deadline);
	}
	if (rc || lookup.result)
		return error_set(
			error, rc ? rc : -EHOSTUNREACH,
			"cannot resolve the name %s: %s; check its spelling, or give an IP address",
			text_escape(address->host).string,
			rc ? strerror(-rc) : gai_strerror(lookup.result));
	*endpoints = lookup.endpoints;
	return 0;
}

struct text endpoint_host(const struct endpoint *endpoint)
{
	struct text text = { 0 };

	getnameinfo((const struct sockaddr *)&endpoint->storage, endpoint->length, text.string,
		    sizeof(text.string), NULL, 0, NI_NUMERICHOST);
	return text;
}

bool endpoint_parse(const char *host, struct endpoint *endpoint)
{
	struct lookup lookup = { .address.service = "0", .flags = AI_NUMERICHOST };

	if (!text_copy(lookup.address.host, sizeof(lookup.address.host), host))
		return false;
	look_up(&lookup);
	*endpoint = lookup.endpoints.list[0];
	return lookup.result == 0;
}
