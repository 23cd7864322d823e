#include "options/address.h"

#include <arpa/inet.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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
