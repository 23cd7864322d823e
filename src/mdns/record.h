/* The DNS records that announce a service. The C library reads the messages and their names. */
#pragma once

#include <arpa/nameser.h>

#include "mdns/heard.h"

#define TCP_SERVICE "_nvme-disc._tcp.local"
#define UDP_SERVICE "_nvme-disc._udp.local"

/* Up to 255 bytes, any of which may be a NUL. */
struct dns_string {
	bool is_present;
	uint8_t length;
	uint8_t bytes[UINT8_MAX];
};

/* A PTR is kept under the service that it names, like that one's other records. */
struct heard_record {
	unsigned interface;
	uint16_t type;
	char name[NS_MAXDNAME];
	union {
		struct {
			char host[NS_MAXDNAME];
			uint16_t port;
		} srv;
		struct {
			struct dns_string protocol;
			struct dns_string nqn;
		} txt;
		struct in6_addr address;
	};
	unsigned followed_in; /* the latest round in which we asked about what it leads to */
};

/* False for one that is damaged or is none of ours. Any address may be. */
bool record_parse(const ns_msg *message, const ns_rr *rr, struct heard_record *record);

/* An order, in which records that say the same are equal. */
int record_compare(const void *first, const void *second);

/* TCP_SERVICE, UDP_SERVICE or NULL. *@label gets the first label, which is for people. */
const char *service_type_of(const char *name, struct dns_string *label);

bool dns_string_is(const struct dns_string *string, const char *word);
struct text dns_string_escape(const struct dns_string *string);
