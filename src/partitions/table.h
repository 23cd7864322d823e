/* A namespace's partitions, as libblkid reads them, and checked: a table is anybody's data. */
#pragma once

#include "host/io.h"

/* As Linux has it. */
#define MAX_PARTITION_NUMBER 255

enum partition_id {
	ID_PARTUUID,
	ID_PARTLABEL,
	ID_LABEL,
	ID_UUID,
	PARTITION_IDS
};

/* Its texts are as the disk has them, and empty where it has none. */
struct partition {
	unsigned number;
	uint64_t start; /* bytes */
	uint64_t size;
	const char *unusable; /* why it gets no file, or NULL */
	char ids[PARTITION_IDS][256];
	char content[32]; /* such as ext4 */
};

struct partition_table {
	char kind[16];	   /* gpt, dos, or empty */
	char warning[256]; /* about the table as a whole, or empty */
	bool overruns;	   /* an entry of an MBR ends beyond the namespace, listed or not */
	unsigned count;
	struct partition list[MAX_PARTITION_NUMBER];
};

/*
 * For a thread that is not one of the host's own. It fails only if the namespace cannot be read, or
 * once the optional *@stops is set. The caller frees *@table.
 */
int partition_table_read(struct ns *ns, const atomic_bool *stops, struct partition_table **table,
			 struct error *error);
