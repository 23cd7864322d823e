#include "partitions/table.h"

#include <blkid.h>
#include <stdio.h>
#include <stdlib.h>

#include "partitions/landmarks.h"

/* Whatever the sector size. */
#define BLKID_UNIT 512

/* libblkid counts an MBR's units in 32 bits, so with larger sectors a place beyond this wraps. */
#define MBR_REACH ((uint64_t)BLKID_UNIT << 32)

/* Linux shows this much of an extended partition, so that formatting it spares the logical ones. */
#define EXTENDED_SIZE KIB

#define WARN(table, ...) snprintf((table)->warning, sizeof((table)->warning), __VA_ARGS__)

static const char beyond_the_end[] = "it does not lie within the namespace";

static void copy_if_given(char *to, size_t size, const char *text)
{
	text_copy(to, size, text ? text : "");
}

/* The first logical partition may begin in the very next sector. */
static uint64_t extended_size(blkid_partlist list, uint64_t start, uint32_t sector_size)
{
	uint64_t size = MAX(EXTENDED_SIZE, sector_size);

	for (int i = 0; i < blkid_partlist_numof_partitions(list); i++) {
		uint64_t other =
			(uint64_t)blkid_partition_get_start(blkid_partlist_get_partition(list, i));

		if (other > start)
			size = MIN(size, (other - start) * BLKID_UNIT);
	}
	return size;
}

static void add_partition(struct partition_table *table, blkid_partlist list, blkid_partition found,
			  uint64_t disk_size, uint32_t sector_size)
{
	uint64_t start = (uint64_t)blkid_partition_get_start(found);
	uint64_t size = (uint64_t)blkid_partition_get_size(found);
	uint64_t units = disk_size / BLKID_UNIT;
	struct partition *partition = &table->list[table->count++];

	*partition = (struct partition){ .number = (unsigned)blkid_partition_get_partno(found),
					 .start = start * BLKID_UNIT,
					 .size = size * BLKID_UNIT };
	if (!size || start >= units || size > units - start)
		partition->unusable = beyond_the_end;
	else if (blkid_partition_is_extended(found))
		partition->size = MIN(partition->size, extended_size(list, start, sector_size));
	copy_if_given(partition->ids[ID_PARTUUID], sizeof(*partition->ids),
		      blkid_partition_get_uuid(found));
	copy_if_given(partition->ids[ID_PARTLABEL], sizeof(*partition->ids),
		      blkid_partition_get_name(found));
}

/* The tables that BSD and Solaris put inside a partition are left out. */
static void add_partitions(struct partition_table *table, blkid_partlist list, uint64_t disk_size,
			   uint32_t sector_size)
{
	for (int i = 0; i < blkid_partlist_numof_partitions(list); i++) {
		blkid_partition found = blkid_partlist_get_partition(list, i);
		const char *kind = blkid_parttable_get_type(blkid_partition_get_table(found));
		int number = blkid_partition_get_partno(found);

		if (!kind || strcmp(kind, table->kind) != 0)
			continue;
		if (number < 1 || number > MAX_PARTITION_NUMBER ||
		    table->count == MAX_PARTITION_NUMBER)
			WARN(table, "its partitions beyond number %d are left out",
			     MAX_PARTITION_NUMBER);
		else
			add_partition(table, list, found, disk_size, sector_size);
	}
}

static bool is_kind(const struct partition_table *table, const char *kind)
{
	return strcmp(table->kind, kind) == 0;
}

/* libblkid passes over these in silence. */
static void note_damage(struct partition_table *table, struct gpt_facts gpt)
{
	if (is_kind(table, "PMBR"))
		WARN(table, "its GPT is damaged, or was made for a larger disk");
	else if (is_kind(table, "gpt") && !gpt.is_sound)
		WARN(table, "its first GPT is damaged, so the backup is used");
	else if (is_kind(table, "gpt") && gpt.used_entries > table->count && !*table->warning)
		WARN(table, "%u of its partitions lie outside the room that the table gives them",
		     gpt.used_entries - table->count);
	else if (*table->kind && !is_kind(table, "gpt") && !is_kind(table, "dos"))
		WARN(table, "its table is of the kind %s, and only GPT and MBR are read",
		     table->kind);
}

static int probe_table(struct excerpt *excerpt, uint32_t sector_size, struct partition_table *table)
{
	struct table_facts facts = fetch_table(excerpt, sector_size);
	blkid_probe probe = blkid_new_probe();
	const char *kind = NULL;
	blkid_partlist list;

	memset(table, 0, offsetof(struct partition_table, list));
	if (!probe || blkid_probe_set_device(probe, excerpt->fd, 0, 0) ||
	    blkid_probe_set_sectorsize(probe, sector_size)) {
		blkid_free_probe(probe);
		return error_no_memory(&excerpt->error);
	}
	blkid_probe_enable_superblocks(probe, 0);
	blkid_probe_enable_partitions(probe, 1);
	if (blkid_do_safeprobe(probe) == 0)
		blkid_probe_lookup_value(probe, "PTTYPE", &kind, NULL);
	copy_if_given(table->kind, sizeof(table->kind), kind);
	list = is_kind(table, "gpt") || is_kind(table, "dos") ? blkid_probe_get_partitions(probe)
							      : NULL;
	if (list)
		add_partitions(table, list, excerpt->size, sector_size);
	blkid_free_probe(probe);
	note_damage(table, facts.gpt);
	table->overruns = is_kind(table, "dos") && facts.mbr_end > excerpt->size;
	if (is_kind(table, "dos") && sector_size > BLKID_UNIT && facts.mbr_end >= MBR_REACH) {
		table->count = 0;
		WARN(table, "its MBR has a partition that reaches 2 TiB, and such a one is not "
			    "read; use a GPT");
	}
	return excerpt->error.code;
}

static bool fits(const struct partition_table *table)
{
	for (unsigned i = 0; i < table->count; i++) {
		if (table->list[i].unusable)
			return false;
	}
	return is_kind(table, "gpt") || (is_kind(table, "dos") && !table->overruns);
}

/* An MBR does not say which size it was made for, so only one that is too large gives it away. */
static int try_other_size(struct excerpt *excerpt, uint32_t sector_size,
			  struct partition_table *table)
{
	uint32_t other_size = sector_size == 512 ? 4096 : 512;
	struct partition_table *other = malloc(sizeof(*other));
	int rc = other ? probe_table(excerpt, other_size, other) : error_no_memory(&excerpt->error);

	if (!rc && fits(other)) {
		memcpy(table->kind, other->kind, sizeof(table->kind));
		table->count = 0;
		WARN(table,
		     "its partition table fits only sectors of %u bytes, but its blocks have "
		     "%u, so no host will see those partitions; make it with 'fdisk -b %u'",
		     other_size, sector_size, sector_size);
	}
	free(other);
	return rc;
}

/* Neither of two can be told to be the right one. */
static void refuse_overlaps(struct partition_table *table)
{
	for (struct partition *a = table->list; a < table->list + table->count; a++) {
		for (struct partition *b = table->list; b < a; b++) {
			if (a->unusable == beyond_the_end || b->unusable == beyond_the_end)
				continue;
			if (a->number == b->number ||
			    (a->start < b->start + b->size && b->start < a->start + a->size)) {
				a->unusable = "it overlaps another partition";
				b->unusable = a->unusable;
			}
		}
	}
}

static void copy_value(blkid_probe probe, const char *name, char *to, size_t size)
{
	const char *value = NULL;

	blkid_probe_lookup_value(probe, name, &value, NULL);
	copy_if_given(to, size, value);
}

/* As with udev, a member of a RAID set gets no link for the set's label. */
static void probe_content(struct excerpt *excerpt, struct partition *partition)
{
	blkid_probe probe = blkid_new_probe();
	char usage[16];

	excerpt_clear(excerpt);
	fetch_file_system(excerpt, partition->start, partition->size);
	if (probe &&
	    !blkid_probe_set_device(probe, excerpt->fd, (blkid_loff_t)partition->start,
				    (blkid_loff_t)partition->size) &&
	    !blkid_probe_set_superblocks_flags(probe, BLKID_SUBLKS_LABEL | BLKID_SUBLKS_UUID |
							      BLKID_SUBLKS_TYPE |
							      BLKID_SUBLKS_USAGE) &&
	    !blkid_do_safeprobe(probe)) {
		copy_value(probe, "TYPE", partition->content, sizeof(partition->content));
		copy_value(probe, "USAGE", usage, sizeof(usage));
		if (strcmp(usage, "raid") != 0) {
			copy_value(probe, "LABEL", partition->ids[ID_LABEL],
				   sizeof(*partition->ids));
			copy_value(probe, "UUID", partition->ids[ID_UUID], sizeof(*partition->ids));
		}
	}
	blkid_free_probe(probe);
}

static int fill(struct excerpt *excerpt, struct partition_table *table)
{
	uint32_t sector_size = host_ns_facts(excerpt->ns).identity->block_size;

	if (excerpt->size < 2 * MAX(sector_size, 4096))
		return 0;
	if (probe_table(excerpt, sector_size, table) ||
	    (*table->kind && !fits(table) && try_other_size(excerpt, sector_size, table)))
		return excerpt->error.code;
	if (excerpt->damage.code && !table->count) {
		excerpt->error = excerpt->damage;
		return excerpt->error.code;
	}
	if (excerpt->damage.code && !*table->warning)
		WARN(table, "partitions may be missing, since %.200s", excerpt->damage.text);
	refuse_overlaps(table);
	for (unsigned i = 0; i < table->count && !excerpt->error.code; i++) {
		if (!table->list[i].unusable)
			probe_content(excerpt, &table->list[i]);
		/* A partition whose start is unreadable is all the more in need of its file. */
		if (is_bad_block(excerpt->error.code))
			excerpt->error.code = 0;
	}
	return excerpt->error.code;
}

int partition_table_read(struct ns *ns, const atomic_bool *stops, struct partition_table **table,
			 struct error *error)
{
	struct excerpt excerpt;
	int rc = excerpt_open(&excerpt, ns, stops);

	*table = calloc(1, sizeof(**table));
	if (!rc)
		rc = *table ? fill(&excerpt, *table) : error_no_memory(&excerpt.error);
	excerpt_close(&excerpt);
	if (!rc)
		return 0;
	free(*table);
	*table = NULL;
	*error = excerpt.error;
	return error_prefix(error,
			    "cannot read the partition table of %s: ", host_ns_name(ns).string);
}
