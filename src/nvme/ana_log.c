/*
 * SPDK refuses an offset beyond the log's end, so a piece is asked for only if those before it are
 * incomplete. Linux ignores offsets, so the first piece is as large as it can be. That one also
 * lets the controller send its next notice, so no change falls between reading and listening.
 */
#include "nvme/ana_log.h"

#include <stdlib.h>

#define MAX_READINGS 10

/* Fewer than a controller may state, and more than any subsystem that we can serve will list. */
#define MAX_GROUPS UINT16_MAX
#define MAX_LISTED_NAMESPACES UINT16_MAX

static bool is_complete(const struct ana_log *log)
{
	return parse_ana_log(log->bytes, log->size, NULL, NULL) == 0;
}

static int read_pieces(const struct ana_reader *reader, size_t limit, struct ana_log *log,
		       struct error *error)
{
	for (log->size = 0; !is_complete(log);) {
		size_t length = MIN(reader->piece, limit - log->size);
		uint8_t *piece = log->bytes + log->size;
		int rc;

		if (!length)
			return error_set(
				error, -EPROTO,
				"the controller's ANA log is larger than it says that it can be");
		rc = reader->fetch(reader->context, log->size, piece, length, log->size, error);
		if (rc && (!log->size || !error->status))
			return rc;
		log->is_cut_short = log->size && (rc || memcmp(piece, log->bytes, length) == 0);
		if (log->is_cut_short)
			ana_log_keep_whole_groups(log->bytes, log->size);
		else
			log->size += length;
	}
	return 0;
}

/* Returns -EAGAIN if the pieces may be of different logs. */
static int read_once(const struct ana_reader *reader, size_t limit, struct ana_log *log,
		     struct error *error)
{
	struct ana_header after;
	struct error later;
	int rc = read_pieces(reader, limit, log, error);

	if (log->size < reader->piece || (!rc && log->size == reader->piece && !log->is_cut_short))
		return rc;
	if (reader->fetch(reader->context, 0, &after, sizeof(after), true, &later) == 0 &&
	    memcmp(&after.chgcnt, log->bytes, sizeof(after.chgcnt)) != 0)
		return -EAGAIN;
	return rc;
}

int ana_log_read(const struct ana_reader *reader, struct ana_log *log, struct error *error)
{
	size_t limit = ana_log_size(MIN(reader->info->ana_groups, MAX_GROUPS),
				    MIN(reader->info->max_namespaces, MAX_LISTED_NAMESPACES));
	int rc = -EAGAIN;

	*log = (struct ana_log){ .bytes = malloc(limit) };
	if (!log->bytes)
		return error_no_memory(error);
	for (unsigned readings = 0; rc == -EAGAIN && readings < MAX_READINGS; readings++)
		rc = read_once(reader, limit, log, error);
	if (rc == -EAGAIN)
		error_format(error, rc, "the ANA log changed during each of %d readings",
			     MAX_READINGS);
	if (rc) {
		free(log->bytes);
		log->bytes = NULL;
	}
	return rc;
}
