/* The status word of a completion: its parts, its name and its errno. */
#pragma once

#include "util/text.h"

/* Status Code Type << 8 | Status Code */
enum status_code {
	SC_SUCCESS = 0x000,
	SC_INVALID_OPCODE = 0x001,
	SC_INVALID_FIELD = 0x002,
	SC_INVALID_NAMESPACE = 0x00b,
	SC_SEQUENCE_ERROR = 0x00c,
	SC_SGL_LENGTH_INVALID = 0x00f,
	SC_SGL_OFFSET_INVALID = 0x016,
	SC_COMMAND_INTERRUPTED = 0x021,
	SC_TRANSIENT_TRANSPORT_ERROR = 0x022,
	SC_LBA_OUT_OF_RANGE = 0x080,
	SC_NAMESPACE_NOT_READY = 0x082,
	SC_RESERVATION_CONFLICT = 0x083,
	SC_INVALID_LOG_PAGE = 0x109,
	SC_INCOMPATIBLE_FORMAT = 0x180,
	SC_CONTROLLER_BUSY = 0x181,
	SC_CONNECT_INVALID_PARAMETERS = 0x182,
	SC_CONNECT_RESTART_DISCOVERY = 0x183,
	SC_CONNECT_INVALID_HOST = 0x184,
	SC_DISCOVER_RESTART = 0x190,
	SC_AUTHENTICATION_REQUIRED = 0x191,
	SC_WRITE_FAULT = 0x280,
	SC_GUARD_CHECK = 0x282,
	SC_REFERENCE_TAG_CHECK = 0x284,
};

#define STATUS_DNR 0x8000
#define STATUS_WORD(code) ((uint16_t)((code) << 1))

static inline unsigned status_code(uint16_t status)
{
	return status >> 1 & 0x7ff;
}

/* 0, or which of the controller's three Command Retry Delay Times applies. */
static inline unsigned status_retry_delay(uint16_t status)
{
	return status >> 12 & 3;
}

static inline bool status_is_path_error(uint16_t status)
{
	return status_code(status) >> 8 == 3;
}

/* The controller has not set to work on the command, so this says nothing of the medium. */
bool status_is_refusal(uint16_t status);

/* What Linux reports for an I/O command with this status, as a negative errno. */
int status_to_errno(uint16_t status);

/* "LBA Out of Range (080h)". Codes from 180h mean one thing for I/O and another elsewhere. */
struct text status_describe(uint16_t status, bool io_command);

/* One of a block's three tags is wrong. */
static inline bool status_is_mismatch(uint16_t status)
{
	return status_code(status) >= SC_GUARD_CHECK &&
	       status_code(status) <= SC_REFERENCE_TAG_CHECK;
}
