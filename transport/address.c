#include "transport/address.h"

#include <arpa/inet.h>
#include <net/if.h>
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

/* IPv4 comes out mapped, and the scope is left out. Returns false for a name. */
static bool to_number(const char *host, struct in6_addr *number)
{
	char bare[INET6_ADDRSTRLEN];
	size_t length = strcspn(host, "%");
	struct in_addr ipv4;

	if (inet_aton(host, &ipv4)) {
		*number = (struct in6_addr){ .s6_addr32 = { 0, 0, htonl(0xffff), ipv4.s_addr } };
		return true;
	}
	if (length >= sizeof(bare))
		return false;
	text_copy(bare, length + 1, host);
	return inet_pton(AF_INET6, bare, number) == 1;
}

static uint64_t interface_index(const char *scope)
{
	uint64_t index;

	return text_to_number(scope, UINT32_MAX, &index) ? index : if_nametoindex(scope);
}

static bool same_scope(const char *a, const char *b)
{
	if (!a || !b)
		return a == b;
	return strcmp(a, b) == 0 ||
	       (interface_index(a + 1) && interface_index(a + 1) == interface_index(b + 1));
}

bool same_host(const char *a, const char *b)
{
	struct in6_addr first;
	struct in6_addr second;

	if (!to_number(a, &first) || !to_number(b, &second))
		return strcasecmp(a, b) == 0;
	return IN6_ARE_ADDR_EQUAL(&first, &second) &&
	       (!IN6_IS_ADDR_LINKLOCAL(&first) || same_scope(strchr(a, '%'), strchr(b, '%')));
}

bool address_is_name(const struct address *address)
{
	struct in6_addr number;

	return !strchr(address->host, ':') && !to_number(address->host, &number);
}

static const char *numeric_host(const struct address *address)
{
	return *address->reached ? address->reached : address->host;
}

bool address_equal(const struct address *a, const struct address *b)
{
	if (a->trtype != b->trtype || strcasecmp(a->service, b->service) != 0)
		return false;
	return same_host(a->host, b->host) ||
	       ((*a->reached || *b->reached) && same_host(numeric_host(a), numeric_host(b)));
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

/* An IPv4-mapped address is an IPv4 one, which needs no IPv6 here and takes an IPv4 source. */
static void unmap(struct endpoint *endpoint)
{
	struct sockaddr_in6 ipv6;
	struct sockaddr_in ipv4 = { .sin_family = AF_INET };

	memcpy(&ipv6, &endpoint->storage, sizeof(ipv6));
	if (ipv6.sin6_family != AF_INET6 || !IN6_IS_ADDR_V4MAPPED(&ipv6.sin6_addr))
		return;
	ipv4.sin_port = ipv6.sin6_port;
	ipv4.sin_addr.s_addr = ipv6.sin6_addr.s6_addr32[3];
	*endpoint = (struct endpoint){ .length = sizeof(ipv4) };
	memcpy(&endpoint->storage, &ipv4, sizeof(ipv4));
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
		unmap(endpoint);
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
