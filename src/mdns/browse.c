/*
 * Each question goes out twice on each link. Asked from mDNS's own port, it is answered in full and
 * to the group, which firewalls let in. But a daemon may keep that port to itself. Asked from any
 * other port, it is answered to us alone, in one packet that may be as small as 512 bytes.
 */
#include "mdns/browse.h"

#include <arpa/inet.h>
#include <ifaddrs.h>
#include <poll.h>
#include <resolv.h>
#include <stdlib.h>
#include <unistd.h>

#define MDNS_PORT 5353
#define GROUP_IPV4 "224.0.0.251"
#define GROUP_IPV6 "ff02::fb"
#define HOP_LIMIT 255
#define LARGEST_MESSAGE 9000
#define FOLLOWING_INTERVAL (200 * MILLISECOND)

union socket_address {
	struct sockaddr any;
	struct sockaddr_in ipv4;
	struct sockaddr_in6 ipv6;
};

struct link {
	unsigned interface;
	union socket_address group;
	bool has_joined; /* so it hears only the group, which no router passes on */
};

struct browser {
	struct heard *heard;
	struct ifaddrs *addresses;
	size_t count;
	struct pollfd *sockets;
	struct link *links; /* one for each socket */
	bool has_sent;
	struct error failure; /* the latest */
};

#define for_each_address(address, browser) \
	for (const struct ifaddrs *address = (browser)->addresses; address; \
	     address = address->ifa_next)

static struct link link_of(unsigned interface, int family)
{
	struct link link = { interface };

	link.group.any.sa_family = (sa_family_t)family;
	if (family == AF_INET) {
		link.group.ipv4.sin_port = htons(MDNS_PORT);
		inet_pton(family, GROUP_IPV4, &link.group.ipv4.sin_addr);
	} else {
		link.group.ipv6.sin6_port = htons(MDNS_PORT);
		link.group.ipv6.sin6_scope_id = interface;
		inet_pton(family, GROUP_IPV6, &link.group.ipv6.sin6_addr);
	}
	return link;
}

static bool set_number(int fd, int level, int option, int value)
{
	return setsockopt(fd, level, option, &value, sizeof(value)) == 0;
}

static bool aim_ipv4(int fd, const struct link *link, bool joins)
{
	struct ip_mreqn request = { .imr_multiaddr = link->group.ipv4.sin_addr,
				    .imr_ifindex = (int)link->interface };

	return setsockopt(fd, IPPROTO_IP, IP_MULTICAST_IF, &request, sizeof(request)) == 0 &&
	       set_number(fd, IPPROTO_IP, IP_MULTICAST_TTL, HOP_LIMIT) &&
	       set_number(fd, IPPROTO_IP, IP_MULTICAST_ALL, 0) &&
	       (!joins ||
		setsockopt(fd, IPPROTO_IP, IP_ADD_MEMBERSHIP, &request, sizeof(request)) == 0);
}

static bool aim_ipv6(int fd, const struct link *link, bool joins)
{
	struct ipv6_mreq request = { link->group.ipv6.sin6_addr, link->interface };

	return set_number(fd, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, HOP_LIMIT) &&
	       (!joins ||
		setsockopt(fd, IPPROTO_IPV6, IPV6_JOIN_GROUP, &request, sizeof(request)) == 0);
}

/* Bound to the group's address, it takes nothing away from a daemon. */
static void open_socket(struct browser *browser, const struct link *link, bool joins)
{
	int family = link->group.any.sa_family;
	int fd = socket(family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd >= 0 &&
	    (family == AF_INET ? aim_ipv4(fd, link, joins) : aim_ipv6(fd, link, joins)) &&
	    (!joins || (set_number(fd, SOL_SOCKET, SO_REUSEADDR, 1) &&
			bind(fd, &link->group.any, sizeof(link->group)) == 0))) {
		browser->sockets[browser->count] = (struct pollfd){ .fd = fd, .events = POLLIN };
		browser->links[browser->count] = *link;
		browser->links[browser->count++].has_joined = joins;
		return;
	}
	error_from_errno(&browser->failure, "cannot make a socket for multicast");
	if (fd >= 0)
		close(fd);
}

static void open_link(struct browser *browser, const struct ifaddrs *address, const char *only)
{
	int family = address->ifa_addr ? address->ifa_addr->sa_family : AF_UNSPEC;
	unsigned interface = if_nametoindex(address->ifa_name);
	struct link link;

	if ((family != AF_INET && family != AF_INET6) || !(address->ifa_flags & IFF_UP) ||
	    !(address->ifa_flags & IFF_MULTICAST) || (*only && interface != if_nametoindex(only)))
		return;
	for (size_t i = 0; i < browser->count; i++) {
		if (browser->links[i].interface == interface &&
		    browser->links[i].group.any.sa_family == family)
			return;
	}
	link = link_of(interface, family);
	open_socket(browser, &link, true);
	open_socket(browser, &link, false);
}

static int open_links(struct browser *browser, const char *only, struct error *error)
{
	size_t most = 1;

	if (getifaddrs(&browser->addresses) < 0)
		return error_from_errno(error, "cannot list this machine's interfaces");
	for_each_address(address, browser)
		most += 2;
	browser->sockets = calloc(most, sizeof(*browser->sockets));
	browser->links = calloc(most, sizeof(*browser->links));
	if (!browser->sockets || !browser->links)
		return error_no_memory(error);
	for_each_address(address, browser)
		open_link(browser, address, only);
	if (browser->count || browser->failure.code)
		return 0;
	return error_set(error, -ENETDOWN,
			 "no interface%s%s is up, with an address and multicast; see 'ip address'",
			 *only ? " named " : "", text_escape(only).string);
}

static void ask(void *context, unsigned interface, const char *name, uint16_t type)
{
	struct browser *browser = context;
	uint8_t query[NS_HFIXEDSZ + NS_MAXCDNAME + NS_QFIXEDSZ] = { 0 };
	uint8_t *question = query + NS_HFIXEDSZ;
	int length = dn_comp(name, question, NS_MAXCDNAME, NULL, NULL);

	if (length < 0)
		return;
	/* The header has only the number of questions. */
	ns_put16(1, query + 2 * NS_INT16SZ);
	ns_put16(type, question + length);
	ns_put16(ns_c_in, question + length + NS_INT16SZ);
	for (size_t i = 0; i < browser->count; i++) {
		const union socket_address *group = &browser->links[i].group;

		if (browser->links[i].interface != interface)
			continue;
		if (sendto(browser->sockets[i].fd, query,
			   NS_HFIXEDSZ + (size_t)length + NS_QFIXEDSZ, 0, &group->any,
			   sizeof(*group)) < 0)
			error_from_errno(&browser->failure, "cannot send to the link");
		else
			browser->has_sent = true;
	}
}

static void ask_each_interface(struct browser *browser)
{
	for (size_t i = 0; i < browser->count; i++) {
		size_t first = 0;

		while (browser->links[first].interface != browser->links[i].interface)
			first++;
		if (first == i)
			heard_ask_for_services(browser->links[i].interface, ask, browser);
	}
}

static bool is_in_network(const union socket_address *sender, const struct ifaddrs *own)
{
	bool is_ipv4 = sender->any.sa_family == AF_INET;
	size_t start = is_ipv4 ? offsetof(struct sockaddr_in, sin_addr)
			       : offsetof(struct sockaddr_in6, sin6_addr);
	size_t end = start + (is_ipv4 ? sizeof(struct in_addr) : sizeof(struct in6_addr));

	if (!own->ifa_addr || !own->ifa_netmask ||
	    own->ifa_addr->sa_family != sender->any.sa_family)
		return false;
	for (size_t i = start; i < end; i++) {
		if ((((const uint8_t *)sender)[i] ^ ((const uint8_t *)own->ifa_addr)[i]) &
		    ((const uint8_t *)own->ifa_netmask)[i])
			return false;
	}
	return true;
}

static bool is_on_link(const struct browser *browser, const struct link *link,
		       const union socket_address *sender)
{
	if (link->has_joined)
		return true;
	if (sender->any.sa_family == AF_INET6 && IN6_IS_ADDR_LINKLOCAL(&sender->ipv6.sin6_addr))
		return sender->ipv6.sin6_scope_id == link->interface;
	for_each_address(own, browser) {
		if (is_in_network(sender, own) && if_nametoindex(own->ifa_name) == link->interface)
			return true;
	}
	return false;
}

static void receive(struct browser *browser, size_t index)
{
	uint8_t message[LARGEST_MESSAGE];
	union socket_address sender = { 0 };
	socklen_t sender_size = sizeof(sender);
	ssize_t size = recvfrom(browser->sockets[index].fd, message, sizeof(message), 0,
				&sender.any, &sender_size);

	/* Both families have the port in one place. */
	if (size > 0 && sender.ipv4.sin_port == htons(MDNS_PORT) &&
	    is_on_link(browser, &browser->links[index], &sender))
		heard_add(browser->heard, browser->links[index].interface, message, (size_t)size);
}

static void listen_until(struct browser *browser, uint64_t deadline)
{
	for (uint64_t now = clock_now(); now < deadline; now = clock_now()) {
		if (poll(browser->sockets, browser->count,
			 (int)howmany(deadline - now, MILLISECOND)) <= 0)
			continue;
		for (size_t i = 0; i < browser->count; i++) {
			if (browser->sockets[i].revents)
				receive(browser, i);
		}
	}
}

/* RFC 6762 has a question repeated after a second, and then after pauses that double. */
static void converse(struct browser *browser, uint64_t deadline)
{
	uint64_t repeat_at = 0;
	uint64_t pause = SECOND;
	unsigned round = 0;

	for (uint64_t now = clock_now(); now < deadline; now = clock_now()) {
		if (now >= repeat_at) {
			ask_each_interface(browser);
			repeat_at = now + pause;
			pause *= 2;
			round++;
		}
		heard_ask_for_rest(browser->heard, round, ask, browser);
		listen_until(browser, MIN(deadline, now + FOLLOWING_INTERVAL));
	}
}

int mdns_browse(const char *interface, uint64_t duration, struct heard *heard, struct error *error)
{
	struct browser browser = { .heard = heard };
	int rc = open_links(&browser, interface, error);

	if (!rc && browser.count)
		converse(&browser, clock_now() + duration);
	if (!rc && !browser.has_sent && browser.failure.code) {
		*error = browser.failure;
		rc = error->code;
	}
	for (size_t i = 0; i < browser.count; i++)
		close(browser.sockets[i].fd);
	if (browser.addresses)
		freeifaddrs(browser.addresses);
	free(browser.sockets);
	free(browser.links);
	return rc;
}
