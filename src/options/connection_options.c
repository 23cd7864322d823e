#include "options/connection_options.h"

const char *connection_step_name(enum connection_step step)
{
	static const char *const names[STEP_COUNT] = {
		[STEP_NAME] = "name",
		[STEP_CONNECTION] = "connection",
		[STEP_TLS] = "TLS",
		[STEP_ICREQ] = "ICReq",
		[STEP_CONNECT] = "Connect",
		[STEP_AUTHENTICATION] = "authentication",
		[STEP_IDENTIFY] = "Identify",
		[STEP_DISCOVERY] = "discovery log",
		[STEP_IO_QUEUES] = "I/O queues",
	};

	return names[step];
}
