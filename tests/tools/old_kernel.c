/* Preloaded, it hides the kernel's offer to send requests again, as Linux before 6.9 has none. */
#include <linux/fuse.h>
#include <sys/syscall.h>
#include <unistd.h>

#define FLAGS2_HAS_RESEND (1U << 7)

struct init {
	struct fuse_in_header header;
	struct fuse_init_in offer;
};

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's are reserved */
ssize_t read(int fd, void *buffer, size_t size)
{
	ssize_t count = syscall(SYS_read, fd, buffer, size);
	struct init *init = buffer;

	if (count == sizeof(*init) && init->header.len == count && init->header.opcode == FUSE_INIT)
		init->offer.flags2 &= ~FLAGS2_HAS_RESEND;
	return count;
}
