/* From an address as people write it to those that a transport can dial. */
#include <netdb.h>

#include "loop/offload.h"
#include "transport/transport.h"

struct lookup {
	const struct world *world;
	struct address address;
	int result;
	struct endpoints endpoints;
};

static void look_up(void *job)
{
	struct lookup *lookup = job;

	lookup->result = lookup->world->look_up(lookup->address.host, lookup->address.service,
						&lookup->endpoints);
}

int address_resolve(const struct address *address, struct connection *connection, uint64_t deadline,
		    struct endpoints *endpoints, struct error *error)
{
	struct lookup lookup = { .world = loop_world(fiber_loop()), .address = *address };
	int rc = transport_find(address->trtype, &connection->transport, error);

	if (rc)
		return rc;
	endpoints->count = 1;
	if (connection->transport->parse_address &&
	    connection->transport->parse_address(address, endpoints->list))
		return 0;
	if (endpoints_look_up(address->host, address->service, AI_NUMERICHOST, endpoints) == 0)
		return 0;
	rc = offload(look_up, &lookup, sizeof(lookup), &connection->changed, &connection->cancelled,
		     deadline);
	if (rc || lookup.result)
		return error_set(
			error, rc ? rc : -EHOSTUNREACH,
			"cannot resolve the name %s: %s; check its spelling, or give an IP address",
			text_escape(address->host).string,
			rc ? strerror(-rc) : gai_strerror(lookup.result));
	*endpoints = lookup.endpoints;
	return 0;
}
