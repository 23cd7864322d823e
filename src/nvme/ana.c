#include "nvme/ana.h"

#include <string.h>

static unsigned stated_groups(const uint8_t *log)
{
	struct ana_header header;

	memcpy(&header, log, sizeof(header));
	return le16toh(header.ngrps);
}

/* Returns how many groups lie wholly within @size, which is at least the header's. */
static unsigned walk(const uint8_t *log, size_t size, ana_visitor *visit, void *context)
{
	size_t at = sizeof(struct ana_header);
	unsigned count = 0;

	for (; count < stated_groups(log) && size - at >= sizeof(struct ana_group); count++) {
		struct ana_group group;

		memcpy(&group, log + at, sizeof(group));
		at += sizeof(group);
		if (le32toh(group.nnsids) > (size - at) / sizeof(le32))
			break;
		for (uint32_t n = 0; n < le32toh(group.nnsids); n++, at += sizeof(le32)) {
			le32 nsid;

			memcpy(&nsid, log + at, sizeof(nsid));
			if (visit)
				visit(context, le32toh(nsid), group.state & 0xf);
		}
	}
	return count;
}

int parse_ana_log(const uint8_t *log, size_t size, ana_visitor *visit, void *context)
{
	if (size < sizeof(struct ana_header) || walk(log, size, NULL, NULL) < stated_groups(log))
		return -EPROTO;
	if (visit)
		walk(log, size, visit, context);
	return 0;
}

void ana_log_keep_whole_groups(uint8_t *log, size_t size)
{
	le16 count = htole16(walk(log, size, NULL, NULL));

	memcpy(log + offsetof(struct ana_header, ngrps), &count, sizeof(count));
}

const char *ana_state_name(enum ana_state state)
{
	switch (state) {
	case ANA_OPTIMIZED:
		return "optimized";
	case ANA_NON_OPTIMIZED:
		return "non-optimized";
	case ANA_INACCESSIBLE:
		return "inaccessible";
	case ANA_PERSISTENT_LOSS:
		return "persistent-loss";
	case ANA_CHANGE:
		return "change";
	default:
		return "unknown";
	}
}
