#include "options/connection_options.h"

const char *connection_step_name(enum connection_step step)
{
	static const char *const names[STEP_COUNT] = {
		"name",		  "connection", "TLS",		 "ICReq",     "Connect",
		"authentication", "Identify",	"discovery log", "I/O queues"
	};

	return names[step];
}
