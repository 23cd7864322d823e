#include "options/target.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int target_set_transport(struct target *target, const char *name, struct error *error)
{
	if (strcasecmp(name, "tcp") == 0)
		target->address.trtype = TRTYPE_TCP;
	else if (strcasecmp(name, "rdma") == 0)
		target->address.trtype = TRTYPE_RDMA;
	else
		return error_set(error, -EINVAL, "the transport must be tcp or rdma, not \"%s\"",
				 text_escape(name).string);
	return 0;
}

int target_set_service(struct target *target, const char *service, struct error *error)
{
	uint64_t port;

	if (target->address.trtype == TRTYPE_RDMA && parse_service_id(service, &port)) {
		strcpy(target->address.service, service);
		return 0;
	}
	if (!text_to_number(service, UINT16_MAX, &port) || !port)
		return error_set(error, -EINVAL,
				 "the port must be a decimal number from 1 to 65535, not \"%s\"",
				 text_escape(service).string);
	snprintf(target->address.service, sizeof(target->address.service), "%u", (unsigned)port);
	return 0;
}

int target_set_subnqn(struct target *target, const char *subnqn, struct error *error)
{
	if (strcmp(subnqn, DISCOVERY_NQN) == 0)
		subnqn = "";
	if (!text_copy(target->subnqn, sizeof(target->subnqn), subnqn))
		return error_set(error, -EINVAL, "the subsystem's NQN is longer than %d bytes",
				 NQN_MAX_LENGTH);
	return 0;
}

static int set_host(struct target *target, const char *host, struct error *error)
{
	if (!*host)
		return error_set(error, -EINVAL, "the host is missing");
	for (const char *next = host; *next; next++) {
		if (!isalnum((unsigned char)*next) && !strchr(".-_:%", *next))
			return error_set(error, -EINVAL, "\"%s\" is not a host name or an address",
					 text_escape(host).string);
	}
	if (!text_copy(target->address.host, sizeof(target->address.host), host))
		return error_set(error, -EINVAL, "the host name is too long");
	return 0;
}

static int parse_scheme(const char *scheme, struct target *target, struct error *error)
{
	if (strcasecmp(scheme, "nvme") == 0)
		return 0;
	if (strncasecmp(scheme, "nvme+", 5) != 0)
		return error_set(error, -EINVAL, "the scheme must be nvme+tcp:// or nvme+rdma://");
	return target_set_transport(target, scheme + 5, error);
}

static int parse_authority(char *authority, struct target *target, struct error *error)
{
	char *host = authority;
	char *port = strchr(authority, ':');
	int rc;

	if (*host == '[') {
		char *end = strchr(++host, ']');
		char *zone = strstr(host, "%25");

		if (!end || (end[1] && end[1] != ':'))
			return error_set(error, -EINVAL,
					 "an IPv6 address is written [ADDRESS]:PORT");
		*end = '\0';
		port = end[1] ? end + 1 : NULL;
		/* A URI writes the % before a zone as %25. */
		if (zone && zone + 3 < end)
			memmove(zone + 1, zone + 3, (size_t)(end - zone) - 2);
	} else if (port && strchr(port + 1, ':')) {
		port = NULL; /* IPv6 without brackets, as -a has it */
	}
	if (port)
		*port++ = '\0';
	rc = set_host(target, host, error);
	return rc || !port ? rc : target_set_service(target, port, error);
}

static void decode_percent(char *text)
{
	for (const char *in = text; (*text = *in++); text++) {
		if (*text == '%' && isxdigit((unsigned char)in[0]) &&
		    isxdigit((unsigned char)in[1]) && strncmp(in, "00", 2) != 0) {
			*text = (char)strtoul((char[]){ in[0], in[1], '\0' }, NULL, 16);
			in += 2;
		}
	}
}

static int parse_path(char *path, struct target *target, struct error *error)
{
	char *subnqn = strsep(&path, "/");
	uint64_t nsid = 0;
	int rc;

	decode_percent(subnqn);
	rc = target_set_subnqn(target, subnqn, error);
	if (rc || !path || !*path)
		return rc;
	if (!text_to_number(path, NSID_ALL - 1, &nsid) || !nsid)
		return error_set(error, -EINVAL,
				 "the NSID must be a number from 1, not \"%s\"; write a slash in "
				 "an NQN as %%2F",
				 text_escape(path).string);
	if (!*target->subnqn)
		return error_set(error, -EINVAL, "an NSID needs its subsystem's NQN before it");
	target->nsid = (uint32_t)nsid;
	return 0;
}

static int parse(char *text, struct target *target, struct error *error)
{
	char *separator = strstr(text, "://");
	int rc = 0;

	if (separator) {
		*separator = '\0';
		rc = parse_scheme(text, target, error);
		text = separator + 3;
	}
	if (!rc)
		rc = parse_authority(strsep(&text, "/"), target, error);
	return rc || !text ? rc : parse_path(text, target, error);
}

int target_parse(const char *text, struct target *target, struct error *error)
{
	char copy[1024];

	*target = (struct target){ .address.trtype = TRTYPE_TCP, .cntlid = CNTLID_DYNAMIC };
	if (!text_copy(copy, sizeof(copy), text))
		return error_set(error, -EINVAL, "the TARGET is too long");
	if (parse(copy, target, error))
		return error_prefix(
			error, "cannot read the TARGET \"%.300s\": ", text_escape(text).string);
	return 0;
}

/* A service that listens on every address lists the wildcard, and none can know our scope. */
static void complete_host(struct address *address, const struct endpoint *source)
{
	struct text reached = endpoint_host(source);
	const char *scope = strchr(reached.string, '%');
	char *their_scope = strchr(address->host, '%');
	struct in6_addr ipv6;
	bool is_ipv6;

	if (their_scope)
		*their_scope = '\0';
	is_ipv6 = inet_pton(AF_INET6, address->host, &ipv6) == 1;
	if (same_host(address->host, "0.0.0.0") || same_host(address->host, "::"))
		text_copy(address->host, sizeof(address->host), reached.string);
	else if (is_ipv6 && IN6_IS_ADDR_LINKLOCAL(&ipv6) && scope)
		strncat(address->host, scope, sizeof(address->host) - strlen(address->host) - 1);
}

int target_from_entry(const struct discovery_entry *entry, const struct endpoint *source,
		      struct target *target, struct error *error)
{
	struct entry_strings strings;
	int rc;

	*target = (struct target){
		.address.trtype = entry->trtype,
		.cntlid = entry->subtype == SUBTYPE_NVM ? le16toh(entry->cntlid) : CNTLID_DYNAMIC,
		.needs_secure_channel = (entry->treq & TREQ_SECURE_MASK) == TREQ_SECURE_REQUIRED,
		.sectype = entry->trtype == TRTYPE_TCP ? entry->tsas.tcp.sectype : SECTYPE_NONE,
	};
	parse_entry_strings(entry, &strings);
	rc = set_host(target, strings.traddr, error);
	if (!rc)
		rc = target_set_service(target, strings.trsvcid, error);
	if (!rc)
		rc = target_set_subnqn(target, strings.subnqn, error);
	if (rc)
		return rc;
	if (entry->subtype == SUBTYPE_NVM && !*target->subnqn)
		return error_set(error, -EINVAL, "it names no subsystem");
	if (entry->trtype == TRTYPE_RDMA &&
	    (entry->tsas.rdma.qptype > QPTYPE_CONNECTED || entry->tsas.rdma.cms > CMS_RDMA_IP))
		return error_set(error, -EPROTONOSUPPORT,
				 "it needs a kind of RDMA queue pair or connection manager that we "
				 "do not have");
	if (entry->adrfam == ADRFAM_IB)
		target->address.pkey = le16toh(entry->tsas.rdma.pkey);
	else
		complete_host(&target->address, source);
	return 0;
}
