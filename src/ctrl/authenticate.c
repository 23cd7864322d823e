#include "ctrl/authenticate.h"

#include "auth/chap.h"
#include "loop/offload.h"

struct transaction {
	struct queue *queue;
	uint64_t timeout;
	struct chap chap;
	uint8_t in[CHAP_MESSAGE_SIZE];
	struct error *error;
	int result;
};

static int transfer(struct transaction *transaction, enum fabrics_type type, void *data,
		    size_t length, struct error *error)
{
	struct command command = {
		.capsule = { .sqe.opcode = OP_FABRICS,
			     .data = data,
			     .length = (uint32_t)length,
			     .may_be_short = type == FCTYPE_AUTH_RECEIVE },
		.timeout = transaction->timeout,
		.urgent = true,
	};

	command.capsule.sqe.fctype = type;
	command.capsule.sqe.cdw10 = htole32(AUTH_PROTOCOL_DHCHAP);
	command.capsule.sqe.cdw11 = htole32((uint32_t)length);
	return queue_execute(transaction->queue, &command, "authentication", error);
}

/* Sends what a step has made. A step's own failure matters more than the fate of saying so. */
static int send_after(struct transaction *transaction, int step_result)
{
	struct chap *chap = &transaction->chap;
	struct error ignored;
	int rc = 0;

	if (chap->out_size)
		rc = transfer(transaction, FCTYPE_AUTH_SEND, chap->out, chap->out_size,
			      step_result ? &ignored : transaction->error);
	return step_result ? step_result : rc;
}

static int receive(struct transaction *transaction)
{
	memset(transaction->in, 0, sizeof(transaction->in));
	return transfer(transaction, FCTYPE_AUTH_RECEIVE, transaction->in, sizeof(transaction->in),
			transaction->error);
}

static void answer_challenge(void *job)
{
	struct transaction *transaction = job;

	transaction->result =
		chap_answer_challenge(&transaction->chap, transaction->in, transaction->error);
}

static int converse(struct transaction *transaction)
{
	struct error *error = transaction->error;
	int rc = send_after(transaction, chap_negotiate(&transaction->chap, error));

	if (!rc)
		rc = receive(transaction);
	if (rc)
		return rc;
	/* The largest group takes a good part of a second, which other queues must not feel. */
	rc = offload_to_end(answer_challenge, transaction, sizeof(*transaction));
	if (rc)
		return error_set(error, rc, "cannot start a thread: %s", strerror(-rc));
	rc = send_after(transaction, transaction->result);
	if (!rc)
		rc = receive(transaction);
	/* Linux may end the association before its verdict has reached us. */
	if (rc == -ECONNRESET)
		return error_set(error, -EKEYREJECTED,
				 "the target rejects our secret (it hung up); check "
				 "--dhchap-secret and the host NQN that it is for");
	return rc ? rc
		  : send_after(transaction,
			       chap_check_success(&transaction->chap, transaction->in, error));
}

static int derive_tls_key(const struct chap *chap, const struct options *options,
			  struct tls_psk *psk, struct error *error)
{
	struct psk_recipe recipe = { .hostnqn = chap->hostnqn,
				     .subnqn = chap->subnqn,
				     .version = 1,
				     .hash = chap->hash,
				     .generated = true };

	if (options->connection.tls.cipher && options->connection.tls.cipher != chap->hash)
		return error_set(
			error, -EINVAL,
			"the target's hash calls for the cipher that --tls-cipher rules out");
	return psk_derive(&chap->generated, &recipe, psk)
		       ? 0
		       : error_set(error, -EIO, "OpenSSL cannot derive the TLS key");
}

int queue_authenticate(struct queue *queue, const struct options *options, const char *subnqn,
		       struct tls_psk *generated, struct error *error)
{
	const struct secret *ours = keyring_find(&options->security.keys, USE_HOST_SECRET, subnqn);
	const struct secret *theirs =
		keyring_find(&options->security.keys, USE_CONTROLLER_SECRET, subnqn);
	struct transaction transaction = {
		.queue = queue,
		.timeout = options->io_timeout,
		.chap = { .hostnqn = options->hostnqn,
			  .subnqn = subnqn,
			  .controller_secret = theirs ? &theirs->key : NULL,
			  .concatenates = generated,
			  .random = loop_world(fiber_loop())->random },
		.error = error,
	};
	int rc;

	if (!ours)
		return error_set(error, -ENOKEY,
				 "%s requires authentication; give the secret of host %s with "
				 "--dhchap-secret",
				 text_escape(subnqn).string, options->hostnqn);
	transaction.chap.host_secret = &ours->key;
	rc = converse(&transaction);
	if (!rc && generated)
		rc = derive_tls_key(&transaction.chap, options, generated, error);
	explicit_bzero(&transaction, sizeof(transaction));
	return rc;
}
