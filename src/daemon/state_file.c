#include "daemon/state_file.h"

#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

int memory_file_create(const char *name, struct error *error)
{
	size_t size = kept_size(kept_usual_capacities);
	struct rlimit limit;
	int fd;

	/* It holds for files in memory too, and going beyond it kills. */
	if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < size)
		return error_set(error, -EFBIG, "'ulimit -f' allows no file of %zu MiB in memory",
				 (size_t)howmany(size, MIB));
	fd = memfd_create(name, MFD_CLOEXEC);
	return fd < 0 ? error_from_errno(error, "cannot make a file in memory") : fd;
}

/* Only the pages that are touched take memory. A core dump would touch all. */
static void *map(int fd, size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

	if (memory == MAP_FAILED)
		return NULL;
	madvise(memory, size, MADV_NOHUGEPAGE);
	madvise(memory, size, MADV_DONTDUMP);
	return memory;
}

int state_file_create(struct kept *kept, struct error *error)
{
	size_t size = kept_size(kept_usual_capacities);
	int fd = memory_file_create("nvmefuse-state", error);
	void *memory = fd >= 0 && ftruncate(fd, (off_t)size) == 0 ? map(fd, size) : NULL;

	if (memory) {
		kept_format(kept, memory, kept_usual_capacities);
		return fd;
	}
	if (fd >= 0) {
		error_from_errno(error, "cannot make room for the mount's state");
		close(fd);
	}
	return error->code;
}

int state_file_open(int fd, struct kept *kept, struct error *error)
{
	struct stat attributes;
	void *memory = fstat(fd, &attributes) == 0 ? map(fd, (size_t)attributes.st_size) : NULL;

	if (!memory)
		return error_from_errno(error, "cannot map the mount's state");
	return kept_open(kept, memory, (size_t)attributes.st_size, error);
}
