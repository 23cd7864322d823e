#include "nvme/status.h"

#include <stdio.h>

struct status_entry {
	uint16_t code;
	int error;
	const char *name;
};

static const struct status_entry common[] = {
	{ 0x000, 0, "Success" },
	{ 0x001, EOPNOTSUPP, "Invalid Command Opcode" },
	{ 0x002, EOPNOTSUPP, "Invalid Field in Command" },
	{ 0x003, EIO, "Command ID Conflict" },
	{ 0x004, EIO, "Data Transfer Error" },
	{ 0x005, EIO, "Aborted by Power Loss" },
	{ 0x006, EIO, "Internal Error" },
	{ 0x007, EIO, "Command Abort Requested" },
	{ 0x008, EIO, "Aborted by Queue Deletion" },
	{ 0x00b, EOPNOTSUPP, "Invalid Namespace or Format" },
	{ 0x00c, EIO, "Command Sequence Error" },
	{ 0x00f, EIO, "Data SGL Length Invalid" },
	{ 0x011, EIO, "SGL Descriptor Type Invalid" },
	{ 0x016, EIO, "SGL Offset Invalid" },
	{ 0x018, EIO, "Host Identifier Inconsistent Format" },
	{ 0x019, EIO, "Keep Alive Timer Expired" },
	{ 0x01a, EIO, "Keep Alive Timeout Invalid" },
	{ 0x020, EIO, "Namespace is Write Protected" },
	{ 0x021, EREMOTEIO, "Command Interrupted" },
	{ 0x022, EIO, "Transient Transport Error" },
	{ 0x080, EREMOTEIO, "LBA Out of Range" },
	{ 0x081, ENOSPC, "Capacity Exceeded" },
	{ 0x082, EREMOTEIO, "Namespace Not Ready" },
	{ 0x083, EBADE, "Reservation Conflict" },
	{ 0x084, EIO, "Format in Progress" },
	{ 0x105, EIO, "Asynchronous Event Request Limit Exceeded" },
	{ 0x109, EIO, "Invalid Log Page" },
	{ 0x190, EIO, "Discover Restart" },
	{ 0x191, EIO, "Authentication Required" },
	{ 0x280, ENODATA, "Write Fault" },
	{ 0x281, ENODATA, "Unrecovered Read Error" },
	{ 0x282, EILSEQ, "End-to-end Guard Check Error" },
	{ 0x283, EILSEQ, "End-to-end Application Tag Check Error" },
	{ 0x284, EILSEQ, "End-to-end Reference Tag Check Error" },
	{ 0x285, ENODATA, "Compare Failure" },
	{ 0x286, ENODATA, "Access Denied" },
	{ 0x287, ENODATA, "Deallocated or Unwritten Logical Block" },
	{ 0x300, EIO, "Internal Path Error" },
	{ 0x301, EIO, "Asymmetric Access Persistent Loss" },
	{ 0x302, EIO, "Asymmetric Access Inaccessible" },
	{ 0x303, EIO, "Asymmetric Access Transition" },
	{ 0x360, EIO, "Controller Pathing Error" },
	{ 0x370, ENOLINK, "Host Pathing Error" },
	{ 0 },
};

static const struct status_entry io_specific[] = {
	{ 0x180, EOPNOTSUPP, "Conflicting Attributes" },
	{ 0x181, EILSEQ, "Invalid Protection Information" },
	{ 0x182, ENODATA, "Attempted Write to Read Only Range" },
	{ 0x183, EOPNOTSUPP, "Command Not Supported or Over a Size Limit" },
	{ 0 },
};

static const struct status_entry fabrics_specific[] = {
	{ 0x180, EIO, "Incompatible Format" },
	{ 0x181, EIO, "Controller Busy" },
	{ 0x182, EIO, "Connect Invalid Parameters" },
	{ 0x183, EIO, "Connect Restart Discovery" },
	{ 0x184, EIO, "Connect Invalid Host" },
	{ 0x185, EIO, "Invalid Queue Type" },
	{ 0 },
};

static const struct status_entry *search(const struct status_entry *entry, uint16_t status)
{
	for (; entry->name; entry++) {
		if (entry->code == status_code(status))
			return entry;
	}
	return NULL;
}

static const struct status_entry *look_up(uint16_t status, bool io_command)
{
	const struct status_entry *entry = search(common, status);

	return entry ? entry : search(io_command ? io_specific : fabrics_specific, status);
}

bool status_is_refusal(uint16_t status)
{
	switch (status_code(status)) {
	case SC_INVALID_NAMESPACE:
	case SC_COMMAND_INTERRUPTED:
	case SC_TRANSIENT_TRANSPORT_ERROR:
	case SC_NAMESPACE_NOT_READY:
	case SC_RESERVATION_CONFLICT:
	case SC_AUTHENTICATION_REQUIRED:
		return true;
	default:
		return status_is_path_error(status);
	}
}

int status_to_errno(uint16_t status)
{
	const struct status_entry *entry = look_up(status, true);

	return entry ? -entry->error : -EIO;
}

struct text status_describe(uint16_t status, bool io_command)
{
	const struct status_entry *entry = look_up(status, io_command);
	struct text text;

	snprintf(text.string, sizeof(text.string), "%s (%03Xh)",
		 entry ? entry->name : "an unknown status", status_code(status));
	return text;
}
