/* What a program asks for next, and what it expects that to do to the disk. */
#include <fcntl.h>

#include "fuse/tree.h"
#include "tests/simulator/claims.h"
#include "tests/simulator/ledger.h"
#include "tests/simulator/program.h"
#include "tests/virtual/chance.h"

#define SET_BODY(call, code, member, ...) \
	do { \
		(call)->header.opcode = code; \
		(call)->member = (struct fuse_##member##_in){ __VA_ARGS__ }; \
		(call)->size = sizeof((call)->member); \
	} while (0)

/* One whose mark has outlived its handle comes back to the same file, as qemu-img does. */
static bool prepare_open(struct program *program)
{
	if (!program->disk) {
		const struct disk *disk = &remote.disks[chance_below(remote.disk_count)];
		const struct node *node =
			program->mount->has_files ? mount_look_up(program->mount, disk) : NULL;

		if (!node)
			return false;
		program->disk = disk;
		program->ino = node->ino;
	}
	program->flags = CHANCE_PICK(O_RDWR, O_RDWR, O_WRONLY);
	if (chance_below(100) < plan.durable_percent)
		program->flags |= O_DSYNC;
	if (file_of(program)->truncator != program &&
	    (file_of(program)->truncator || chance_one_in(8)))
		program->flags = O_RDONLY;
	file_of(program)->writers += is_writer(program);
	file_of(program)->opening += is_writer(program);
	SET_BODY(&program->call, FUSE_OPEN, open, .flags = (uint32_t)program->flags);
	return true;
}

/* Mostly near a few spots, so that calls collide. It may reach beyond the end. */
static struct extent choose_range(const struct disk *disk)
{
	uint64_t start = chance_below(disk->capacity);
	uint64_t length = chance_spread(1, plan.longest_range);

	if (chance_below(100) < plan.hot_percent) {
		start = plan.hot_spots[chance_below(HOT_SPOTS)];
		start = (start + chance_below(2 * disk->block_size)) % disk->capacity;
	}
	if (chance_below(100) >= plan.unaligned_percent) {
		start -= start % disk->block_size;
		length = roundup(length, disk->block_size);
	}
	return (struct extent){ start, start + length };
}

static uint32_t length_of(struct extent range)
{
	return (uint32_t)(range.end - range.start);
}

/* Enters zeros for @gap, and then the rest of the claim. */
static bool begin_writing(struct program *program, struct extent gap, struct extent rest,
			  bool is_zeros)
{
	unsigned mount = program->mount->number;

	program->claim =
		gap.start < gap.end ? (struct extent){ gap.start, MAX(gap.end, rest.end) } : rest;
	if (!claim_take(program->disk, program->mount->index, program->claim))
		return false;
	program->gap = ledger_begin_write(program->disk, mount, program->pid, gap, true);
	program->write = ledger_begin_write(program->disk, mount, program->pid, rest, is_zeros);
	return true;
}

/* What lies between the mark and a write that makes the file longer. */
static struct extent extend_to(struct program *program, struct extent range)
{
	if (!program->mark.is_set)
		return (struct extent){ 0 };
	program->next_mark.offset = MAX(program->mark.offset, range.end);
	return (struct extent){ program->mark.offset, range.start };
}

static bool prepare_write(struct program *program)
{
	struct extent range = program->range;

	if (!begin_writing(program, extend_to(program, range), range, false))
		return false;
	SET_BODY(&program->call, FUSE_WRITE, write, .fh = program->fh, .offset = range.start,
		 .size = length_of(range), .flags = (uint32_t)program->flags);
	program->call.data = write_data(program->write);
	program->call.data_size = length_of(range);
	return true;
}

static bool prepare_fallocate(struct program *program)
{
	uint32_t mode =
		CHANCE_PICK(FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, FALLOC_FL_ZERO_RANGE,
			    FALLOC_FL_ZERO_RANGE | FALLOC_FL_KEEP_SIZE, 0);
	struct extent range = program->range;
	struct extent zeroed = { mode ? range.start : range.end, range.end };
	struct extent gap =
		mode & FALLOC_FL_KEEP_SIZE ? (struct extent){ 0 } : extend_to(program, zeroed);

	SET_BODY(&program->call, FUSE_FALLOCATE, fallocate, .fh = program->fh,
		 .offset = range.start, .length = length_of(range), .mode = mode);
	return begin_writing(program, gap, zeroed, true);
}

/* O_TRUNC's request is ftruncate()'s without the handle. */
static bool prepare_truncation(struct program *program)
{
	struct file *file = file_of(program);
	const struct expected_mark *mark = &program->mark;
	bool has_handle = !chance_one_in(3);
	uint64_t size = has_handle ? program->range.start : 0;
	struct extent zeroed = { mark->offset, mark->is_set ? size : 0 };

	if (plan.truncation_erases && !(mark->is_set && size > mark->offset))
		zeroed = (struct extent){ size,
					  mark->is_set ? mark->offset : program->disk->capacity };
	if (file->opening || (file->truncator && file->truncator != program) ||
	    !begin_writing(program, zeroed, (struct extent){ 0 }, true))
		return false;
	file->truncator = program;
	program->meets_writers = file->writers > 1;
	program->range = (struct extent){ size, size };
	program->next_mark.is_set = true;
	program->next_mark.offset = size;
	program->next_mark.outlives_handle = has_handle;
	SET_BODY(&program->call, FUSE_SETATTR, setattr, .fh = program->fh, .size = size,
		 .valid = FATTR_SIZE | (has_handle ? FATTR_FH : 0));
	return true;
}

static enum action choose_action(const struct program *program)
{
	unsigned total = 0;
	enum action action = 0;
	uint64_t choice;

	if (!program->fh)
		return ACTION_OPEN;
	if (program->action == ACTION_CLOSE)
		return ACTION_RELEASE;
	if (program->must_exit)
		return ACTION_CLOSE;
	/* Runs of reads or of writes. */
	if (program->action <= ACTION_WRITE && chance_below(100) < plan.sequential_percent)
		return program->action;
	for (enum action each = 0; each < ACTION_OPEN; each++)
		total += plan.weights[each];
	for (choice = chance_below(total); choice >= plan.weights[action]; action++)
		choice -= plan.weights[action];
	if (action == ACTION_WRITE || action == ACTION_ZERO || action == ACTION_TRUNCATE)
		return is_writer(program) ? action : ACTION_READ;
	return action;
}

/* Going straight back to a range is what shows a ghost. */
static void move_on(struct program *program)
{
	struct extent *range = &program->range;
	uint32_t length = length_of(*range);

	if (length && range->end < program->disk->capacity &&
	    chance_below(100) < plan.sequential_percent)
		*range = (struct extent){ range->end, range->end + length };
	else if (!length || !chance_one_in(3))
		*range = choose_range(program->disk);
}

bool program_prepare(struct program *program)
{
	struct call *call = &program->call;

	if (program->must_exit && !program->fh)
		program_exit(program);
	*call = (struct call){ 0 };
	program->action = choose_action(program);
	if (program->fh)
		move_on(program);
	program->claim = (struct extent){ 0 };
	program->gap = NULL;
	program->write = NULL;
	program->next_mark = program->mark;
	switch (program->action) {
	case ACTION_READ:
		/* One without an owner is for the kernel's pages. */
		SET_BODY(call, FUSE_READ, read, .fh = program->fh, .offset = program->range.start,
			 .size = length_of(program->range),
			 .read_flags = chance_one_in(16) ? 0 : FUSE_READ_LOCKOWNER);
		return true;
	case ACTION_WRITE:
		return prepare_write(program);
	case ACTION_ZERO:
		return prepare_fallocate(program);
	case ACTION_SYNC:
		SET_BODY(call, FUSE_FSYNC, fsync, .fh = program->fh);
		return true;
	case ACTION_TRUNCATE:
		return prepare_truncation(program);
	case ACTION_STAT:
		SET_BODY(call, FUSE_GETATTR, getattr, .fh = program->fh,
			 .getattr_flags = CHANCE_PICK(0, FUSE_GETATTR_FH));
		return true;
	case ACTION_CLOSE:
		SET_BODY(call, FUSE_FLUSH, flush, .fh = program->fh);
		return true;
	case ACTION_RELEASE:
		SET_BODY(call, FUSE_RELEASE, release, .fh = program->fh);
		return true;
	default:
		return prepare_open(program);
	}
}
