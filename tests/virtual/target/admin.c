/* The target's admin commands, apart from Identify and the logs. */
#include "tests/virtual/target/internal.h"

static uint16_t set_feature(struct command *command)
{
	struct controller *controller = command->controller;
	uint32_t queues = controller->traits.io_queues - 1;

	switch (le32toh(command->sqe.cdw10)) {
	case FEATURE_NUMBER_OF_QUEUES:
		command->result = queues << 16 | queues;
		return 0;
	case FEATURE_ASYNC_EVENTS:
		controller->notices_enabled = le32toh(command->sqe.cdw11);
		return 0;
	case FEATURE_HOST_BEHAVIOR:
		controller->has_retry_delays = command->data[0];
		return 0;
	default:
		return FINAL(SC_INVALID_FIELD);
	}
}

uint16_t execute_admin(struct command *command)
{
	struct controller *controller = command->controller;

	switch (command->sqe.opcode) {
	case OP_IDENTIFY:
		return execute_identify(command);
	case OP_GET_LOG_PAGE:
		return execute_get_log(command);
	case OP_SET_FEATURES:
		return set_feature(command);
	case OP_GET_FEATURES:
		require(le32toh(command->sqe.cdw10) == FEATURE_KEEP_ALIVE_TIMER, "a known feature");
		command->result = controller->kato / MILLISECOND;
		return 0;
	case OP_ASYNC_EVENT:
		require(!controller->event_request, "AERL");
		remote.counts.event_requests++;
		controller->event_request = command;
		return 0;
	case OP_KEEP_ALIVE:
		remote.counts.keep_alives++;
		if (!controller->traits.has_tbkas)
			controller_start_keep_alive(controller);
		return 0;
	default:
		return FINAL(SC_INVALID_OPCODE);
	}
}
