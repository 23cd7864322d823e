#include "fuse/dispatch.h"

#include "fuse/attributes.h"
#include "fuse/handle.h"
#include "fuse/io.h"
#include "fuse/open.h"
#include "fuse/request.h"
#include "fuse/signals.h"

/*
 * With allow_root the kernel lets everyone in, and libfuse guards only what it serves. A file that
 * is already open works for whoever was given it.
 */
static bool shuts_out(const struct fs *fs, const struct fuse_in_header *header)
{
	const struct fuse_getattr_in *getattr = (const void *)(header + 1);
	const struct fuse_setattr_in *setattr = (const void *)(header + 1);

	if (!fs->options.allow_root || header->uid == fs->owner || header->uid == 0)
		return false;
	return header->opcode == FUSE_OPEN ||
	       (header->opcode == FUSE_GETATTR && !(getattr->getattr_flags & FUSE_GETATTR_FH)) ||
	       (header->opcode == FUSE_SETATTR && !(setattr->valid & FATTR_FH));
}

/* Only .status loses its handles to a successor. Each of the first five starts with its fh. */
static bool has_lost_handle(struct fs *fs, const struct fuse_in_header *header)
{
	const struct fuse_setattr_in *setattr = (const void *)(header + 1);
	const uint64_t *fh = (const void *)(header + 1);

	switch (header->opcode) {
	case FUSE_READ:
	case FUSE_WRITE:
	case FUSE_FSYNC:
	case FUSE_FLUSH:
	case FUSE_FALLOCATE:
		return !handle_of(fs, *fh);
	default:
		return header->opcode == FUSE_SETATTR && (setattr->valid & FATTR_FH) &&
		       !handle_of(fs, setattr->fh);
	}
}

void dispatch(struct channel *channel, struct fuse_in_header *header)
{
	if (shuts_out(channel->fs, header)) {
		reply_now(channel->fs, header->unique, -EACCES, NULL, 0);
		return;
	}
	if (channel->fs->is_successor && has_lost_handle(channel->fs, header)) {
		reply_now(channel->fs, header->unique, header->opcode == FUSE_FLUSH ? 0 : -ESTALE,
			  NULL, 0);
		return;
	}
	switch (header->opcode) {
	case FUSE_READ:
		serve_read(channel, header);
		break;
	case FUSE_WRITE:
		serve_write(channel, header);
		break;
	case FUSE_FSYNC:
		serve_fsync(channel, header);
		break;
	case FUSE_FLUSH:
		serve_flush(channel, header);
		break;
	case FUSE_FALLOCATE:
		serve_fallocate(channel, header);
		break;
	case FUSE_GETATTR:
		serve_getattr(channel, header);
		break;
	case FUSE_SETATTR:
		serve_setattr(channel, header);
		break;
	case FUSE_OPEN:
		serve_open(channel, header);
		break;
	case FUSE_RELEASE:
		serve_release(channel, header);
		break;
	case FUSE_INTERRUPT:
		signals_interrupt(channel->fs, ((struct fuse_interrupt_in *)(header + 1))->unique);
		break;
	case FUSE_CREATE:
	case FUSE_MKNOD:
	case FUSE_MKDIR:
	case FUSE_SYMLINK:
	case FUSE_LINK:
	case FUSE_UNLINK:
	case FUSE_RMDIR:
	case FUSE_RENAME:
	case FUSE_RENAME2:
		reply_now(channel->fs, header->unique, -EPERM, NULL, 0);
		break;
	default:
		channel->fs->kernel->serve_other(channel->fs, header);
	}
}
