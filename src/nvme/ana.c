#include "nvme/ana.h"

#include <string.h>

static int walk(const uint8_t *log, size_t size, ana_visitor *visit, void *context)
{
	struct ana_header header;
	size_t at = sizeof(header);

	if (size < at)
		return -EPROTO;
	memcpy(&header, log, sizeof(header));
	for (unsigned i = 0; i < le16toh(header.ngrps); i++) {
		struct ana_group group;

		if (size - at < sizeof(group))
			return -EPROTO;
		memcpy(&group, log + at, sizeof(group));
		at += sizeof(group);
		if (le32toh(group.nnsids) > (size - at) / sizeof(le32))
			return -EPROTO;
		for (uint32_t n = 0; n < le32toh(group.nnsids); n++, at += sizeof(le32)) {
			le32 nsid;

			memcpy(&nsid, log + at, sizeof(nsid));
			if (visit)
				visit(context, le32toh(nsid), group.state & 0xf);
		}
	}
	return 0;
}

int parse_ana_log(const uint8_t *log, size_t size, ana_visitor *visit, void *context)
{
	int rc = walk(log, size, NULL, NULL);

	return rc ? rc : walk(log, size, visit, context);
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
