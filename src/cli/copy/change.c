/* Which disk an end is, and whether it is still what we opened. */
#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

#include "api/api.h"
#include "cli/copy/copy.h"
#include "host/snapshot.h"

static bool has_just_changed(const struct statx *attributes)
{
	const struct statx_timestamp *changed = &attributes->stx_ctime;
	uint64_t tick = changed->tv_nsec ? 20 * MILLISECOND : 2 * SECOND;
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec <
	       (uint64_t)changed->tv_sec * SECOND + changed->tv_nsec + tick;
}

/* Only a file without writers can be leased. If it is not ours to lease, its times must do. */
static bool has_writer(int fd)
{
	signal(SIGIO, SIG_IGN);
	if (fcntl(fd, F_SETLEASE, F_RDLCK) < 0)
		return errno == EAGAIN;
	fcntl(fd, F_SETLEASE, F_UNLCK);
	return false;
}

/* Times miss a store to a dirty mapping, a write under way, and a second change in one tick. */
bool end_may_change_unseen(const struct end *end)
{
	return !end->is_stream && S_ISREG(end->as_opened.stx_mode) &&
	       (has_just_changed(&end->as_opened) || has_writer(end->fd));
}

static int identify(const struct end *end, uint8_t cns, void *data)
{
	struct sqe sqe = { .opcode = OP_IDENTIFY,
			   .nsid = htole32(host_ns_facts(end->ns).nsid),
			   .cdw10 = htole32(cns) };
	uint8_t completion[sizeof(struct cqe)];

	return nvmefuse_admin(to_public(end->ns), (const uint8_t *)&sqe, data, IDENTIFY_SIZE,
			      completion);
}

/* Zero once it is gone. Not every target sends a notice, so @thoroughly asks. */
static uint64_t namespace_size(const struct end *end, bool thoroughly)
{
	uint8_t descriptors[IDENTIFY_SIZE] = { 0 };
	struct ns_info info = { 0 };
	struct id_ns id;
	int rc;

	if (host_ns_check(end->ns))
		return 0;
	if (!thoroughly || identify(end, CNS_NAMESPACE, &id))
		return host_ns_size(end->ns);
	rc = identify(end, CNS_DESCRIPTORS, descriptors);
	parse_id_ns(&id, descriptors, &info);
	/* What comes after this in an identity would take further commands. */
	if (memcmp(&info.identity, host_ns_facts(end->ns).identity,
		   offsetof(struct ns_identity, format.guard_bits)) == 0)
		return info.size;
	/* Among several paths, the one that answered may lead to another disk. */
	return rc || end->path_count > 1 ? host_ns_size(end->ns) : 0;
}

static bool is_same_time(struct statx_timestamp a, struct statx_timestamp b)
{
	return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

static bool file_has_changed(const struct end *end, bool thoroughly)
{
	const struct statx *then = &end->as_opened;
	struct statx now;
	uint8_t beyond;

	if (S_ISBLK(then->stx_mode))
		return (uint64_t)lseek(end->fd, 0, SEEK_END) != end->start + end->size;
	/* A program can put the modification time back, but not the time of change. */
	if (end_stat(end, thoroughly ? AT_STATX_FORCE_SYNC : 0, &now) ||
	    now.stx_size != then->stx_size || !is_same_time(now.stx_mtime, then->stx_mtime) ||
	    !is_same_time(now.stx_ctime, then->stx_ctime))
		return true;
	/* Some file systems understate a size. */
	return thoroughly && pread(end->fd, &beyond, 1, (off_t)(end->start + end->size)) > 0;
}

int end_check_unchanged(const struct end *end, bool thoroughly, struct error *error)
{
	if (end->host ? namespace_size(end, thoroughly) != end->size
		      : !end->is_stream && file_has_changed(end, thoroughly))
		return error_set(error, -ESTALE,
				 "%s changed while it was read; copy it again when it is at rest",
				 end->name.string);
	return 0;
}

static bool file_holds(const struct end *end, uint64_t size)
{
	struct statx now;

	return !end_stat(end, AT_STATX_FORCE_SYNC, &now) && now.stx_size >= end->start + size &&
	       (now.stx_nlink || !end->as_opened.stx_nlink);
}

int end_check_holds(const struct end *end, uint64_t size, struct error *error)
{
	if (end->host ? namespace_size(end, true) < size : end->is_sparse && !file_holds(end, size))
		return error_set(error, -ESTALE, "%s was cut short or removed during the copy",
				 end->name.string);
	return 0;
}

static bool share_an_endpoint(const struct subsystem_snapshot *a,
			      const struct subsystem_snapshot *b)
{
	for (const struct path_snapshot *x = a->paths; x < a->paths + a->path_count; x++) {
		for (const struct path_snapshot *y = b->paths; y < b->paths + b->path_count; y++) {
			if (x->is_live && y->is_live &&
			    memcmp(&x->endpoint.storage, &y->endpoint.storage,
				   x->endpoint.length) == 0)
				return true;
		}
	}
	return false;
}

static bool look_alike(struct ns_facts a, struct ns_facts b)
{
	return a.nsid == b.nsid && strcmp(a.subnqn, b.subnqn) == 0 &&
	       memcmp(a.identity, b.identity, sizeof(*a.identity)) == 0;
}

bool ends_are_one_namespace(const struct end *a, const struct end *b)
{
	struct host_snapshot *of_a;
	struct host_snapshot *of_b;
	bool are_one;

	if (!a->host || !b->host || !look_alike(host_ns_facts(a->ns), host_ns_facts(b->ns)))
		return false;
	of_a = host_snapshot(a->host);
	of_b = host_snapshot(b->host);
	/* Without memory to find out, refusing the copy is the safe answer. */
	are_one = !of_a || !of_b || share_an_endpoint(&of_a->subsystems[0], &of_b->subsystems[0]);
	host_snapshot_free(of_a);
	host_snapshot_free(of_b);
	return are_one;
}
