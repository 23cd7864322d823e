/* What a program makes of an answer. */
#include <fcntl.h>
#include <inttypes.h>

#include "tests/simulator/claims.h"
#include "tests/simulator/ledger.h"
#include "tests/simulator/program.h"
#include "tests/virtual/chance.h"

static bool promises_durability(const struct program *program)
{
	return program->action == ACTION_SYNC ||
	       (program->action == ACTION_WRITE && (program->flags & O_DSYNC));
}

static bool has_cause(const struct program *program, int error)
{
	const struct file *file = file_of(program);
	bool promises = promises_durability(program);

	if (error == -EINTR)
		return program->signal != PENDING_NOTHING;
	if (error == -ENOSYS)
		return program->action == ACTION_CLOSE && !plan.options.exclusive;
	if (error == -EIO && file->loss_named > program->opened && plan.options.exclusive &&
	    (program->action == ACTION_CLOSE || program->action == ACTION_WRITE))
		return true;
	if (error == -EIO && program->gap_failed && program->action != ACTION_READ)
		return true;
	/* A gap that a dead server has left may fail at any time, and then fails the mark. */
	if (error == -EIO && faults.struck[FAULT_KILL] && file->truncator == program &&
	    (file->has_failed_write || file->loss_named > program->opened))
		return true;
	if (error == -EBUSY)
		return program->action == ACTION_TRUNCATE && program->meets_writers;
	if (program->mount->is_ending &&
	    (error == -ESHUTDOWN || error == -ENOTCONN || error == -EIO))
		return true;
	if (error == -EIO && promises && file->loss_named > program->loss_heard)
		return true;
	/* A sync also tells of what has kept earlier writes from being flushed. */
	return error_has_cause(program->disk, &program->troubles, program->range.end, error) ||
	       (promises && error_has_cause(program->disk, &file->synced, 0, error));
}

/* The end of a file is where the disk's is or has been, or at the caller's own mark. */
static void check_end(const struct program *program, uint64_t end, bool may_be_mark)
{
	const struct disk *disk = program->disk;
	uint64_t least = disk_must_work(disk) ? disk->size : disk->history.least_size;

	if (may_be_mark)
		least = MIN(least, program->mark.offset);
	if (end < MIN(least, program->range.end) || end > MAX(disk->capacity, program->range.start))
		virtual_abort("process %u finds the end of disk %u at %" PRIu64, program->pid,
			      disk->number, end);
}

static void hear_open(struct program *program, int error, const struct fuse_open_out *out)
{
	struct file *file = file_of(program);

	file->opening -= is_writer(program);
	if (error) {
		file->writers -= is_writer(program);
		program->must_exit = true;
		return;
	}
	program->fh = out->fh;
	program->has_written = false;
	program->opened = program->began;
	program->error_heard = file->error_heard;
	program->loss_heard = file->loss_heard;
	program->last_promise_failed = false;
	program->warned_at = 0;
}

static void hear_close(struct program *program, int error)
{
	if (!error)
		ledger_check_close(program->disk, program->pid);
	program->must_exit |= program->gap_failed || (error && error != -ENOSYS);
}

static void hear_release(struct program *program)
{
	struct expected_mark *mark = &program->mark;

	file_of(program)->writers -= is_writer(program);
	program->fh = 0;
	mark->is_of_process |= mark->outlives_handle && !program->has_written;
	program->must_exit |= !mark->is_of_process || chance_one_in(3);
}

static bool target_ignores_fua(void)
{
	for (unsigned i = 0; i < remote.port_count; i++) {
		if (remote.ports[i].traits.ignores_fua)
			return true;
	}
	return false;
}

static void end_write(struct program *program, struct write *write, int error, uint64_t done_to)
{
	if (!write)
		return;
	/* One that was sent again may have been carried out before it was refused. */
	if (!program->call.resendings &&
	    (error == -EBUSY || error == -ENOTCONN || error == -ESHUTDOWN || error == -EFBIG))
		ledger_withdraw(write);
	else
		ledger_end_write(write, done_to);
	if (!error && promises_durability(program) && !target_ignores_fua())
		ledger_check_durable(write);
}

/* Only a write says where the end of the file has cut it short. */
static uint64_t how_far(const struct program *program, const struct fuse_write_out *out)
{
	if (program->action != ACTION_WRITE)
		return program->disk->history.least_size;
	check_end(program, program->range.start + out->size, false);
	return program->range.start + out->size;
}

/*
 * One that has truncated gives up at an error, as a tool would. But after a gap that may have
 * failed it goes on: any success must then mean that the gap has been zeroed after all. No server
 * hears of a write that an old kernel has aborted, so its own bytes are left undefined.
 */
static void hear_write(struct program *program, int error, const struct fuse_write_out *out)
{
	uint64_t done_to = error ? 0 : how_far(program, out);
	struct file *file = file_of(program);

	file->has_failed_write |= error != 0;
	end_write(program, program->gap, error, done_to);
	end_write(program, program->write, error, done_to);
	claim_return(program->disk, program->claim, program->began, done_to);
	program->has_written |= program->write != NULL;
	if (done_to >= program->range.end && !error)
		program->mark = program->next_mark;
	else if (error == -EBUSY)
		file->truncator = NULL;
	else if (error && error != -ECONNABORTED && program->gap &&
		 program->action == ACTION_WRITE && !promises_durability(program))
		program->gap_failed = true;
	else if (file->truncator == program)
		program->must_exit = true;
}

static void hear_sync(struct program *program)
{
	file_of(program)->synced = program->troubles;
	ledger_check_sync(program->disk, &(struct sync){ .mount = program->mount->number,
							 .began = program->began,
							 .heard = program->error_heard,
							 .oldest_read = programs_oldest_read() });
}

/* Whether the write before this one has had the word of the same loss, from the same server. */
static bool was_warned(const struct program *program)
{
	return program->warned_at > file_of(program)->loss_named &&
	       program->warned_by == mount_server_number(program->mount);
}

/*
 * Any error may have been the word of a loss, so it excuses one. But only one that can have had no
 * other cause makes a second word needless. And a write may be a later piece of a long one, whose
 * error the kernel hides, unless the one before it has failed too.
 */
static void note_error(struct program *program, int error)
{
	struct file *file = file_of(program);
	bool is_sync = program->action == ACTION_SYNC;

	if (!promises_durability(program) || error == -EINTR || error == -ENOMEM)
		return;
	file->error_heard = ledger_tick();
	if (is_sync || program->last_promise_failed)
		program->error_heard = file->error_heard;
	program->last_promise_failed = true;
	if (error == -EIO && !program->mount->is_ending &&
	    !error_has_cause(program->disk, &program->troubles, 0, error) &&
	    !error_has_cause(program->disk, &file->synced, 0, error)) {
		if (is_sync || was_warned(program))
			program->loss_heard = program->began;
		program->warned_at = program->began;
		program->warned_by = program->first_server;
		file->loss_heard = MAX(file->loss_heard, program->began);
	}
}

void program_hear(struct program *program, int error, const void *body, size_t size)
{
	if (error && !has_cause(program, error))
		virtual_abort("process %u gets \"%s\" without a cause", program->pid,
			      strerror(-error));
	if (error)
		note_error(program, error);
	else if (promises_durability(program))
		program->last_promise_failed = false;
	if (program->action == ACTION_OPEN) {
		hear_open(program, error, body);
	} else if (program->action == ACTION_CLOSE) {
		hear_close(program, error);
	} else if (program->action == ACTION_RELEASE) {
		hear_release(program);
	} else if (program->action == ACTION_READ && !error) {
		check_end(program, program->range.start + size, program->mark.is_of_process);
		ledger_check_read(program->disk, program->began, program->range.start, body, size);
	} else if (program->action == ACTION_STAT && !error) {
		check_end(program, ((const struct fuse_attr_out *)body)->attr.size,
			  program->mark.is_set);
	} else if (program->action == ACTION_SYNC && !error) {
		hear_sync(program);
	} else if (program->action == ACTION_WRITE || program->action == ACTION_ZERO ||
		   program->action == ACTION_TRUNCATE) {
		hear_write(program, error, body);
	}
}
