#include "fuse/reading.h"

struct head {
	struct fuse_in_header header;
	struct fuse_write_in write;
};
static_assert(sizeof(struct head) == sizeof(struct kept_reading), "a write's headers");
static_assert(MAX_WORKERS <= KEPT_CHANNELS, "a place for each channel");

static struct head *head_of(const struct fs *fs, size_t channel)
{
	return (struct head *)&fs->options.kept->header->readings[channel];
}

ssize_t reading_begin(struct channel *channel)
{
	struct fs *fs = channel->fs;
	uint8_t *start = channel->inbox + INBOX_HEADER;
	struct head *head;
	ssize_t size;

	if (!fs->has_pages || !fs->options.kept)
		return fs->world->read(fs->fd, start, INBOX_SIZE - INBOX_HEADER);
	head = head_of(fs, (size_t)(channel - fs->channels));
	/* Which also makes sure that the page is there for the kernel. */
	head->header.opcode = 0;
	size = fs->kernel->read_in_two(
		fs, (struct iovec[]){ { head, sizeof(*head) },
				      { start + sizeof(*head), INBOX_SIZE - INBOX_DATA } });
	memcpy(start, head, sizeof(*head));
	return size;
}

void reading_end(struct channel *channel)
{
	struct fs *fs = channel->fs;

	if (fs->has_pages && fs->options.kept)
		head_of(fs, (size_t)(channel - fs->channels))->header.opcode = 0;
}

/* Puts @unique in the place of the first that is @old. False if there is none. */
static bool replace_doubt(const struct fs *fs, uint64_t old, uint64_t unique)
{
	_Atomic uint64_t *doubted = fs->options.kept->header->doubted_pages;

	for (size_t i = 0; i < KEPT_CHANNELS; i++) {
		if (doubted[i] == old) {
			doubted[i] = unique;
			return true;
		}
	}
	return false;
}

void readings_doubt(struct fs *fs)
{
	for (size_t i = 0; i < KEPT_CHANNELS; i++) {
		struct head *head = head_of(fs, i);

		if (head->header.opcode == FUSE_WRITE &&
		    (head->write.write_flags & FUSE_WRITE_CACHE) &&
		    !replace_doubt(fs, 0, head->header.unique | UNIQUE_RESENT))
			fs->kept->pages_were_lost = true;
		head->header.opcode = 0;
	}
}

void readings_clear(struct fs *fs, uint64_t unique)
{
	while (replace_doubt(fs, unique, 0))
		continue;
}

void readings_conclude(struct fs *fs)
{
	for (size_t i = 0; i < KEPT_CHANNELS; i++) {
		if (fs->options.kept->header->doubted_pages[i])
			fs->kept->pages_were_lost = true;
	}
}
