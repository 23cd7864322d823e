/* Connecting an admin queue: which address, which controller, and how it is secured. */
#include "ctrl/association.h"
#include "options/tls_candidates.h"

#define GENERATED_KEY_LIFE (600 * SECOND)

/* Learns from a refusal how to ask instead. Returns false if there is no other way. */
static bool adapt_to_refusal(struct association *association, const struct connect_request *request,
			     const struct error *error)
{
	struct connection_config *config = &association->queue.connection.config;
	unsigned code = status_code(error->status);

	/* Linux's target, set to take no data in capsules, takes none for Connect either. */
	if (code == SC_SGL_OFFSET_INVALID && !config->bare_fabrics) {
		config->bare_fabrics = true;
		return true;
	}
	if (code == SC_CONNECT_INVALID_PARAMETERS && request->refused_field == REFUSED_CNTLID &&
	    request->cntlid == CNTLID_DYNAMIC && *association->target.subnqn) {
		association->target.cntlid = CNTLID_ANY_STATIC;
		return true;
	}
	return false;
}

static int connect_with(struct association *association, const struct tls_psk *psk,
			struct tls_psk *generated, struct error *error)
{
	struct connect_request request;
	int rc;

	association->queue.connection.config.psk = psk;
	do {
		request = (struct connect_request){
			.options = association->options,
			.address = &association->target.address,
			.subnqn = association_subnqn(association),
			.keep_alive = association->keep_alive,
			.cntlid = association->target.cntlid,
			.generated = generated,
		};
		rc = queue_connect(&association->queue, &request, error);
	} while (rc && adapt_to_refusal(association, &request, error));
	if (rc)
		return rc;
	association->cntlid = request.cntlid;
	association->authenticated |= request.authenticated;
	return 0;
}

/* Tools disagree on how a key is used, so each way gets a handshake, the last winner first. */
static int connect_with_tls(struct association *association, struct error *error)
{
	const struct connection *connection = &association->queue.connection;
	unsigned favourite = association->psk_number;
	int rc = error_set(
		error, -ENOKEY, "TLS is required, and no key fits host %s and %s%s",
		association->options->hostnqn, text_escape(association_subnqn(association)).string,
		association->is_discovery ? "; give one, name the subsystem to do without "
					    "discovery, or allow --plaintext-discovery"
					  : "; give one with --tls-key");

	for (unsigned turn = 0;; turn++) {
		unsigned number = turn == 0 ? favourite : turn - (turn <= favourite);
		int found = tls_candidate(association->options, association_subnqn(association),
					  number, &association->psk);

		if (found == -ENOKEY)
			break;
		if (found)
			continue;
		rc = connect_with(association, &association->psk, NULL, error);
		if (!rc)
			association->psk_number = number;
		if (!rc || (connection->error.code != -EKEYREJECTED &&
			    connection->error.code != -ECONNABORTED))
			return rc;
	}
	if (rc != -ECONNABORTED)
		return rc;
	if (association->has_connected)
		return error_set(
			error, rc,
			"the target hung up on a TLS key that it took before; see its log");
	association->queue.connection.config.only_probes_tls = true;
	return connect_with(association, &association->psk, NULL, error);
}

/* The first connection only authenticates, in the clear, and yields the key for the second. */
static int connect_with_concatenation(struct association *association, struct error *error)
{
	int rc = connect_with(association, NULL, &association->psk, error);

	if (rc || !association->authenticated)
		return rc;
	queue_close(&association->queue);
	association->psk_expires = loop_now(fiber_loop()) + GENERATED_KEY_LIFE;
	rc = connect_with(association, &association->psk, NULL, error);
	if (rc == -ECONNABORTED &&
	    keyring_has(&association->options->security.keys, USE_CONTROLLER_SECRET))
		return error_set(error, rc,
				 "the target hung up on the generated TLS key; Linux makes none "
				 "after a mutual authentication, so use --tls-key, or leave out "
				 "--dhchap-ctrl-secret");
	return rc;
}

/* A discovery controller need not authenticate, since the controllers that it lists still must. */
static int check_authenticated(const struct association *association, struct error *error)
{
	const struct security_options *security = &association->options->security;

	if (association->authenticated || association->is_discovery)
		return 0;
	if (security->concat)
		return error_set(error, -EKEYREJECTED,
				 "the controller does not ask for authentication, so --concat has "
				 "no key for TLS; give it this host's secret");
	if (keyring_find(&security->keys, USE_CONTROLLER_SECRET, association->target.subnqn))
		return error_set(error, -EKEYREJECTED,
				 "the controller does not ask for authentication, so it has not "
				 "proved itself; give it both secrets");
	return 0;
}

/* It is decided before dialling, so nothing that a peer does can turn TLS off. */
static bool uses_tls(const struct association *association)
{
	const struct security_options *security = &association->options->security;
	const struct target *target = &association->target;

	if (!security->plaintext_discovery || !association->is_discovery ||
	    target->needs_secure_channel)
		return security->tls;
	return target_may_be_subsystem(target) &&
	       tls_has_candidate(association->options, target->subnqn);
}

static int connect_to(struct association *association, const struct endpoint *endpoint,
		      struct error *error)
{
	const struct security_options *security = &association->options->security;
	struct address *address = &association->target.address;
	int rc;

	association->queue.connection.config = (struct connection_config){
		.options = &association->options->connection,
		.endpoint = *endpoint,
		.is_discovery = association->is_discovery,
		.has_worked = association->has_connected,
		.entries = ADMIN_QUEUE_SIZE,
		.max_transfer = MAX_TRANSFER,
	};
	association->authenticated = false;
	association->psk_expires = NEVER;
	if (uses_tls(association))
		rc = connect_with_tls(association, error);
	else if (security->concat)
		rc = connect_with_concatenation(association, error);
	else
		rc = connect_with(association, NULL, NULL, error);
	if (rc)
		return rc;
	association->has_connected = true;
	association->queue.connection.config.has_worked = true;
	if (address_is_name(address))
		text_copy(address->reached, sizeof(address->reached),
			  endpoint_host(endpoint).string);
	return check_authenticated(association, error);
}

/* What a discovery entry demands, as far as it can be known before dialling. */
static int check_requirements(const struct association *association, struct error *error)
{
	const struct security_options *security = &association->options->security;

	if (association->target.needs_secure_channel && !security->tls && !security->concat)
		return error_set(error, -ENOKEY,
				 "the target requires TLS; give its key with --tls-key");
	if (association->target.sectype == SECTYPE_TLS12 && uses_tls(association) &&
	    association->options->connection.tls.version != TLS_1_2)
		return error_set(error, -EPROTONOSUPPORT,
				 "the target has only TLS 1.2; allow it with --tls-version 1.2");
	return 0;
}

int association_connect(struct association *association, struct error *error)
{
	uint64_t deadline = loop_now(fiber_loop()) + association->options->connect_timeout;
	struct endpoints endpoints;
	struct connection *connection = &association->queue.connection;
	int rc = check_requirements(association, error);

	connection->name = address_name(&association->target.address);
	connection->config.options = &association->options->connection;
	connection_step(connection, rc ? STEP_TLS : STEP_NAME);

	if (!rc)
		rc = address_resolve(&association->target.address, &association->queue.connection,
				     deadline, &endpoints, error);
	if (rc)
		return rc;
	rc = connect_to(association, &endpoints.list[0], error);
	/* A name's other addresses are tried until one of them answers as a target. */
	for (unsigned i = 1; rc && !error->status && rc != -EKEYREJECTED && i < endpoints.count;
	     i++) {
		struct error later;
		int later_rc = connect_to(association, &endpoints.list[i], &later);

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
