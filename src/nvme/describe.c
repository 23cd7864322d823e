#include "nvme/describe.h"

#include <inttypes.h>
#include <stdio.h>

static const char *name_of(const struct sqe *sqe, bool io_queue)
{
	static const char *const fabrics[256] = {
		[FCTYPE_PROPERTY_SET] = "Property Set",
		[FCTYPE_CONNECT] = "Connect",
		[FCTYPE_PROPERTY_GET] = "Property Get",
		[FCTYPE_AUTH_SEND] = "Authentication Send",
		[FCTYPE_AUTH_RECEIVE] = "Authentication Receive",
		[FCTYPE_DISCONNECT] = "Disconnect",
	};
	static const char *const admin[256] = {
		[OP_GET_LOG_PAGE] = "Get Log Page",
		[OP_IDENTIFY] = "Identify",
		[OP_SET_FEATURES] = "Set Features",
		[OP_GET_FEATURES] = "Get Features",
		[OP_ASYNC_EVENT] = "Asynchronous Event Request",
		[OP_KEEP_ALIVE] = "Keep Alive",
	};
	static const char *const io[256] = {
		[OP_FLUSH] = "Flush",
		[OP_WRITE] = "Write",
		[OP_READ] = "Read",
		[OP_WRITE_ZEROES] = "Write Zeroes",
		[OP_RESV_REGISTER] = "Reservation Register",
		[OP_RESV_REPORT] = "Reservation Report",
		[OP_RESV_ACQUIRE] = "Reservation Acquire",
		[OP_RESV_RELEASE] = "Reservation Release",
	};

	if (sqe->opcode == OP_FABRICS)
		return fabrics[sqe->fctype];
	return (io_queue ? io : admin)[sqe->opcode];
}

struct text sqe_describe(const struct sqe *sqe, bool io_queue)
{
	const char *name = name_of(sqe, io_queue);
	struct text text;
	char *next = text.string;

	next += name ? sprintf(next, "%s", name) : sprintf(next, "opcode %02Xh", sqe->opcode);
	if (sqe->opcode == OP_FABRICS) {
		if (sqe->fctype == FCTYPE_PROPERTY_GET || sqe->fctype == FCTYPE_PROPERTY_SET)
			sprintf(next, " %02Xh", le32toh(sqe->property.offset));
		return text;
	}
	if (!io_queue && name && sqe->opcode <= OP_GET_FEATURES)
		next += sprintf(next, " %02Xh", le32toh(sqe->cdw10) & 0xff);
	if (sqe->nsid && le32toh(sqe->nsid) != NSID_ALL)
		next += sprintf(next, ", namespace %u", le32toh(sqe->nsid));
	if (io_queue && name && sqe->opcode >= OP_WRITE && sqe->opcode <= OP_WRITE_ZEROES)
		sprintf(next, ", %u blocks at %" PRIu64 "%s", le16toh(sqe->rw.nlb) + 1,
			le64toh(sqe->rw.slba), le16toh(sqe->rw.control) & RW_FUA ? ", FUA" : "");
	return text;
}
