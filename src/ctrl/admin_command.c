/* The admin and Fabrics commands that a fiber sends and waits for. */
#include "ctrl/association.h"

#define ADMIN_RETRIES 5
#define LOG_PIECE (256 * KIB)

/* Many targets leave DNR clear on lasting errors, so only a stated reason earns a retry. */
static bool worth_retrying(uint16_t status)
{
	return !(status & STATUS_DNR) &&
	       (status_code(status) == SC_TRANSIENT_TRANSPORT_ERROR || status_retry_delay(status));
}

int admin_execute(struct association *association, struct command *command, const char *what,
		  struct error *error)
{
	const struct options *options = association->options;

	/* Where keep-alives run, they notice a dead target, so a slow command gets time. */
	if (!command->timeout)
		command->timeout = list_linked(&association->keep_alive_timer.link) &&
						   !(association->cc & CC_SHUTDOWN_MASK)
					   ? options->io_timeout
					   : options->connect_timeout;
	for (unsigned retries = 0;; retries++) {
		uint64_t began = loop_now(fiber_loop());
		int rc = queue_execute(&association->queue, command, what, error);
		uint64_t retry_at;

		if (!rc)
			association->round_trip =
				MIN(association->round_trip, loop_now(fiber_loop()) - began);
		if (!rc || retries == ADMIN_RETRIES || !worth_retrying(error->status))
			return rc;
		retry_at = loop_now(fiber_loop()) +
			   association->info.retry_delays[status_retry_delay(error->status)];
		while (!connection_wait(&association->queue.connection, retry_at))
			continue;
	}
}

static struct command property_command(enum fabrics_type type, enum property property)
{
	struct command command = { .capsule.sqe.opcode = OP_FABRICS };

	command.capsule.sqe.fctype = type;
	command.capsule.sqe.property.is_64_bits = property == PROPERTY_CAP;
	command.capsule.sqe.property.offset = htole32(property);
	return command;
}

int admin_get_property(struct association *association, enum property property, uint64_t *value,
		       struct error *error)
{
	struct command command = property_command(FCTYPE_PROPERTY_GET, property);
	int rc = admin_execute(association, &command, "Property Get", error);

	*value = command_result(&command);
	return rc;
}

int admin_set_property(struct association *association, enum property property, uint32_t value,
		       struct error *error)
{
	struct command command = property_command(FCTYPE_PROPERTY_SET, property);

	command.capsule.sqe.property.value = htole64(value);
	return admin_execute(association, &command, "Property Set", error);
}

int admin_identify(struct association *association, enum identify_cns cns, uint32_t nsid,
		   void *data, struct error *error)
{
	struct command command = { .capsule = { .data = data, .length = IDENTIFY_SIZE } };

	command.capsule.sqe =
		(struct sqe){ .opcode = OP_IDENTIFY, .nsid = htole32(nsid), .cdw10 = htole32(cns) };
	return admin_execute(association, &command, "Identify", error);
}

int admin_identify_in_set(struct association *association, uint32_t nsid, uint8_t csi, void *data,
			  struct error *error)
{
	struct command command = { .capsule = { .data = data, .length = IDENTIFY_SIZE } };

	command.capsule.sqe = (struct sqe){ .opcode = OP_IDENTIFY,
					    .nsid = htole32(nsid),
					    .cdw10 = htole32(CNS_COMMAND_SET_NAMESPACE),
					    .cdw11 = htole32((uint32_t)csi << 24) };
	return admin_execute(association, &command, "Identify", error);
}

int admin_get_log(struct association *association, uint8_t log, uint32_t nsid, uint64_t offset,
		  void *data, size_t length, struct error *error)
{
	size_t limit = MIN(admin_transfer_limit(association), LOG_PIECE);
	int rc = 0;

	for (size_t done = 0; done < length && !rc; done += limit) {
		uint32_t piece = (uint32_t)MIN(limit, length - done);
		uint32_t retain = done + piece < length ? LOG_RETAIN_EVENT : 0;
		struct command command = { .capsule = { .data = (char *)data + done,
							.length = piece } };

		command.capsule.sqe = get_log_sqe(retain | log, nsid, offset + done, piece);
		rc = admin_execute(association, &command, "Get Log Page", error);
	}
	return rc;
}

int admin_feature(struct association *association, enum admin_opcode opcode,
		  enum feature_id feature, uint32_t *value, struct error *error)
{
	struct command command = { 0 };
	int rc;

	command.capsule.sqe = (struct sqe){ .opcode = opcode,
					    .cdw10 = htole32(feature),
					    .cdw11 = htole32(*value) };
	rc = admin_execute(association, &command,
			   opcode == OP_SET_FEATURES ? "Set Features" : "Get Features", error);
	*value = (uint32_t)command_result(&command);
	return rc;
}
