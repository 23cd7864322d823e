#include "loop/endpoint.h"

#include <netdb.h>
#include <netinet/in.h>
#include <string.h>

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

int endpoints_look_up(const char *host, const char *service, int flags, struct endpoints *endpoints)
{
	struct addrinfo hints = { .ai_socktype = SOCK_STREAM, .ai_flags = flags | AI_NUMERICSERV };
	struct addrinfo *found;
	int rc = getaddrinfo(host, service, &hints, &found);

	*endpoints = (struct endpoints){ 0 };
	if (rc)
		return rc;
	for (struct addrinfo *one = found; one && endpoints->count < ARRAY_SIZE(endpoints->list);
	     one = one->ai_next) {
		struct endpoint *endpoint = &endpoints->list[endpoints->count++];

		memcpy(&endpoint->storage, one->ai_addr, one->ai_addrlen);
		endpoint->length = one->ai_addrlen;
		unmap(endpoint);
	}
	freeaddrinfo(found);
	return 0;
}

bool endpoint_parse(const char *host, struct endpoint *endpoint)
{
	struct endpoints endpoints;
	int rc = endpoints_look_up(host, "0", AI_NUMERICHOST, &endpoints);

	*endpoint = endpoints.list[0];
	return rc == 0;
}

struct text endpoint_host(const struct endpoint *endpoint)
{
	struct text text = { 0 };

	getnameinfo((const struct sockaddr *)&endpoint->storage, endpoint->length, text.string,
		    sizeof(text.string), NULL, 0, NI_NUMERICHOST);
	return text;
}
