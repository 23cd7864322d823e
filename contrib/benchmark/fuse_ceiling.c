/*
 * The speed limit of FUSE on this machine: one thread, one file, no network, no storage.
 * Reads return the same buffer and writes are dropped, so it is a ruler and not a file system.
 *
 *   fuse-ceiling DIR    # serves DIR/file until it is unmounted
 */
#define FUSE_USE_VERSION 35
#include <errno.h>
#include <fuse_lowlevel.h>
#include <string.h>

enum {
	FILE_INODE = 2,
	MAX_TRANSFER = 1 << 20,
	TIMEOUT = 3600
};
static char payload[MAX_TRANSFER];

static struct stat attributes(fuse_ino_t inode)
{
	if (inode != FILE_INODE)
		return (struct stat){ .st_ino = inode, .st_mode = S_IFDIR | 0755, .st_nlink = 2 };
	return (struct stat){
		.st_ino = inode, .st_mode = S_IFREG | 0644, .st_nlink = 1, .st_size = 1 << 30
	};
}

static void on_init(void *unused, struct fuse_conn_info *connection)
{
	(void)unused;
	memset(payload, 0x5a, sizeof(payload));
	connection->max_background = 256;
	connection->want &= ~(FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_SPLICE_READ);
}

static void on_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	struct fuse_entry_param entry = { .ino = FILE_INODE,
					  .attr = attributes(FILE_INODE),
					  .attr_timeout = TIMEOUT,
					  .entry_timeout = TIMEOUT };

	(void)parent;
	if (strcmp(name, "file") == 0)
		fuse_reply_entry(request, &entry);
	else
		fuse_reply_err(request, ENOENT);
}

static void on_getattr(fuse_req_t request, fuse_ino_t inode, struct fuse_file_info *file)
{
	struct stat status = attributes(inode);

	(void)file;
	fuse_reply_attr(request, &status, TIMEOUT);
}

static void on_read(fuse_req_t request, fuse_ino_t inode, size_t size, off_t offset,
		    struct fuse_file_info *file)
{
	(void)inode;
	(void)offset;
	(void)file;
	fuse_reply_buf(request, payload, size);
}

static void on_write(fuse_req_t request, fuse_ino_t inode, const char *data, size_t size,
		     off_t offset, struct fuse_file_info *file)
{
	(void)inode;
	(void)data;
	(void)offset;
	(void)file;
	fuse_reply_write(request, size);
}

int main(int argc, char **argv)
{
	static const struct fuse_lowlevel_ops operations = { .init = on_init,
							     .lookup = on_lookup,
							     .getattr = on_getattr,
							     .read = on_read,
							     .write = on_write };
	struct fuse_args arguments = FUSE_ARGS_INIT(1, argv);
	struct fuse_session *session =
		fuse_session_new(&arguments, &operations, sizeof(operations), NULL);

	if (argc != 2 || !session || fuse_session_mount(session, argv[1]) != 0)
		return 1;
	return fuse_session_loop(session) != 0;
}
