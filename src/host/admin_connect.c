/* Connecting an admin queue: which address, which controller, and how it is secured. */
#include "host/admin.h"
#include "host/security.h"

#define GENERATED_KEY_LIFE (600 * SECOND)

/* Learns from a refusal how to ask instead. Returns false if there is no other way. */
static bool adapt_to_refusal(struct admin *admin, const struct connect_request *request,
			     const struct error *error)
{
	struct link_config *config = &admin->queue.link.config;
	unsigned code = status_code(error->status);

	/* Linux's target, set to take no data in capsules, takes none for Connect either. */
	if (code == SC_SGL_OFFSET_INVALID && !config->bare_fabrics) {
		config->bare_fabrics = true;
		return true;
	}
	if (code == SC_CONNECT_INVALID_PARAMETERS && request->refused_field == REFUSED_CNTLID &&
	    request->cntlid == CNTLID_DYNAMIC && *admin->target.subnqn) {
		admin->target.cntlid = CNTLID_ANY_STATIC;
		return true;
	}
	return false;
}

static int connect_with(struct admin *admin, const struct tls_psk *psk, struct tls_psk *generated,
			struct error *error)
{
	struct connect_request request;
	int rc;

	admin->queue.link.config.psk = psk;
	do {
		request = (struct connect_request){
			.options = admin->options,
			.address = &admin->target.address,
			.subnqn = admin_subnqn(admin),
			.keep_alive = admin->keep_alive,
			.cntlid = admin->target.cntlid,
			.generated = generated,
		};
		rc = queue_connect(&admin->queue, &request, error);
	} while (rc && adapt_to_refusal(admin, &request, error));
	if (rc)
		return rc;
	admin->cntlid = request.cntlid;
	admin->authenticated |= request.authenticated;
	/* A static controller keeps its state, so we come back to the same one. */
	if (admin->target.cntlid == CNTLID_ANY_STATIC)
		admin->target.cntlid = request.cntlid;
	return 0;
}

/* Tools disagree on how a key is used, so each way gets a handshake, the last winner first. */
static int connect_with_tls(struct admin *admin, struct error *error)
{
	const struct link *link = &admin->queue.link;
	unsigned favourite = admin->psk_number;
	int rc = error_set(error, -ENOKEY, "TLS is required, and no key fits host %s and %s%s",
			   admin->options->hostnqn, text_escape(admin_subnqn(admin)).string,
			   admin->is_discovery ? "; give one, name the subsystem to do without "
						 "discovery, or allow --plaintext-discovery"
					       : "; give one with --tls-key");

	for (unsigned turn = 0;; turn++) {
		unsigned number = turn == 0 ? favourite : turn - (turn <= favourite);
		int found = security_candidate(admin->options, admin_subnqn(admin), number,
					       &admin->psk);

		if (found == -ENOKEY)
			break;
		if (found)
			continue;
		rc = connect_with(admin, &admin->psk, NULL, error);
		if (!rc)
			admin->psk_number = number;
		if (!rc || (link->error.code != -EKEYREJECTED && link->error.code != -ECONNABORTED))
			return rc;
	}
	if (rc != -ECONNABORTED)
		return rc;
	if (admin->has_connected)
		return error_set(
			error, rc,
			"the target hung up on a TLS key that it took before; see its log");
	admin->queue.link.config.only_probes_tls = true;
	return connect_with(admin, &admin->psk, NULL, error);
}

/* The first connection only authenticates, in the clear, and yields the key for the second. */
static int connect_with_concatenation(struct admin *admin, struct error *error)
{
	int rc = connect_with(admin, NULL, &admin->psk, error);

	if (rc || !admin->authenticated)
		return rc;
	queue_close(&admin->queue);
	admin->psk_expires = loop_now(fiber_loop()) + GENERATED_KEY_LIFE;
	rc = connect_with(admin, &admin->psk, NULL, error);
	if (rc == -ECONNABORTED &&
	    keyring_has(&admin->options->security.keys, USE_CONTROLLER_SECRET))
		return error_set(error, rc,
				 "the target hung up on the generated TLS key; Linux makes none "
				 "after a mutual authentication, so use --tls-key, or leave out "
				 "--dhchap-ctrl-secret");
	return rc;
}

/* A discovery controller need not authenticate, since the controllers that it lists still must. */
static int check_authenticated(const struct admin *admin, struct error *error)
{
	const struct security_options *security = &admin->options->security;

	if (admin->authenticated || admin->is_discovery)
		return 0;
	if (security->concat)
		return error_set(error, -EKEYREJECTED,
				 "the controller does not ask for authentication, so --concat has "
				 "no key for TLS; give it this host's secret");
	if (keyring_find(&security->keys, USE_CONTROLLER_SECRET, admin->target.subnqn))
		return error_set(error, -EKEYREJECTED,
				 "the controller does not ask for authentication, so it has not "
				 "proved itself; give it both secrets");
	return 0;
}

/* It is settled before dialling, so nothing that a peer does can turn TLS off. */
static bool uses_tls(const struct admin *admin)
{
	const struct security_options *security = &admin->options->security;
	const struct target *target = &admin->target;

	if (!security->plaintext_discovery || !admin->is_discovery || target->needs_secure_channel)
		return security->tls;
	return target_may_be_subsystem(target) && security_has_key(admin->options, target->subnqn);
}

static int connect_to(struct admin *admin, const struct endpoint *endpoint, struct error *error)
{
	const struct security_options *security = &admin->options->security;
	struct address *address = &admin->target.address;
	int rc;

	admin->queue.link.config = (struct link_config){
		.options = &admin->options->link,
		.endpoint = *endpoint,
		.is_discovery = admin->is_discovery,
		.has_worked = admin->has_connected,
		.entries = ADMIN_QUEUE_SIZE,
		.max_transfer = MAX_TRANSFER,
	};
	admin->authenticated = false;
	admin->psk_expires = NEVER;
	if (uses_tls(admin))
		rc = connect_with_tls(admin, error);
	else if (security->concat)
		rc = connect_with_concatenation(admin, error);
	else
		rc = connect_with(admin, NULL, NULL, error);
	if (rc)
		return rc;
	admin->has_connected = true;
	admin->queue.link.config.has_worked = true;
	if (address_is_name(address))
		text_copy(address->reached, sizeof(address->reached),
			  endpoint_host(endpoint).string);
	return check_authenticated(admin, error);
}

/* What a discovery entry demands, as far as it can be known before dialling. */
static int check_requirements(const struct admin *admin, struct error *error)
{
	const struct security_options *security = &admin->options->security;

	if (admin->target.needs_secure_channel && !security->tls && !security->concat)
		return error_set(error, -ENOKEY,
				 "the target requires TLS; give its key with --tls-key");
	if (admin->target.sectype == SECTYPE_TLS12 && uses_tls(admin) &&
	    admin->options->link.tls.version != TLS_1_2)
		return error_set(error, -EPROTONOSUPPORT,
				 "the target has only TLS 1.2; allow it with --tls-version 1.2");
	return 0;
}

int admin_connect(struct admin *admin, struct error *error)
{
	uint64_t deadline = loop_now(fiber_loop()) + admin->options->connect_timeout;
	struct endpoints endpoints;
	struct link *link = &admin->queue.link;
	int rc = check_requirements(admin, error);

	link->name = address_name(&admin->target.address);
	link->config.options = &admin->options->link;
	link_step(link, rc ? STEP_TLS : STEP_NAME);

	if (!rc)
		rc = address_resolve(&admin->target.address, &admin->queue.link, deadline,
				     &endpoints, error);
	if (rc)
		return rc;
	rc = connect_to(admin, &endpoints.list[0], error);
	/* A name's other addresses are tried until one of them answers as a target. */
	for (unsigned i = 1; rc && !error->status && rc != -EKEYREJECTED && i < endpoints.count;
	     i++) {
		struct error later;
		int later_rc = connect_to(admin, &endpoints.list[i], &later);

		if (!later_rc)
			return 0;
		if (rc == -ECONNREFUSED || rc == -ENETUNREACH || later.status ||
		    later_rc == -EKEYREJECTED) {
			*error = later;
			rc = later_rc;
		}
	}
	return rc;
}
