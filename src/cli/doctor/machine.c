/* What this machine allows. It runs before there is any thread. */
#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/doctor/doctor.h"
#include "fuse/fs.h"
#include "loop/thread.h"
#include "options/identity.h"
#include "options/security.h"

/* What one path takes by default: four queues of 128. */
#define USUAL_DEPTH 512

static void check(struct diagnosis *diagnosis, const char *name, int rc, enum verdict otherwise,
		  const struct error *error)
{
	diagnosis_add(diagnosis, rc ? otherwise : VERDICT_OK, name, UNTIMED, "%s",
		      rc ? error->text : "");
}

static bool read_setting(const char *path, char *value, int size)
{
	FILE *file = fopen(path, "re");
	bool found = file && fgets(value, size, file);

	if (file)
		fclose(file);
	return found;
}

/* The kernel cuts what a mount asks for, and does not tell it. */
static bool note_depth_limit(struct diagnosis *diagnosis)
{
	char limit[16];

	if (!read_setting("/sys/module/fuse/parameters/max_user_bgreq", limit, sizeof(limit)) ||
	    strtoul(limit, NULL, 10) >= USUAL_DEPTH)
		return false;
	diagnosis_add(diagnosis, VERDICT_NOTE, "FUSE", UNTIMED,
		      "a mount without root has at most %lu asynchronous requests under way; for "
		      "more, raise the fuse module's max_user_bgreq",
		      strtoul(limit, NULL, 10));
	return true;
}

/* Those kernels drop parallel direct writes on a mount that allows shared mappings. */
static bool note_serial_writes(struct diagnosis *diagnosis)
{
	char release[8];

	if (!read_setting("/proc/sys/kernel/osrelease", release, sizeof(release)) ||
	    (strncmp(release, "6.6.", 4) != 0 && strncmp(release, "6.7.", 4) != 0 &&
	     strncmp(release, "6.8.", 4) != 0))
		return false;
	diagnosis_add(
		diagnosis, VERDICT_NOTE, "FUSE", UNTIMED,
		"on Linux 6.6 to 6.8, threads that write one file take turns; use asynchronous "
		"I/O with O_DIRECT, or Linux 6.9");
	return true;
}

static void check_fuse(struct diagnosis *diagnosis, bool for_mounting)
{
	struct error error;
	int rc = fs_check_device(&error);
	bool is_shallow = !rc && note_depth_limit(diagnosis);
	bool is_serial = !rc && note_serial_writes(diagnosis);

	if (!is_shallow && !is_serial)
		check(diagnosis, "FUSE", rc, for_mounting ? VERDICT_FAILED : VERDICT_NOTE, &error);
}

static int find_fusermount(struct error *error)
{
	const char *directories = getenv("PATH");

	while (directories && *directories) {
		int length = (int)strcspn(directories, ":");
		struct stat attributes;
		char path[PATH_MAX];

		snprintf(path, sizeof(path), "%.*s/fusermount3", length, directories);
		if (stat(path, &attributes) == 0)
			return attributes.st_mode & S_ISUID
				       ? 0
				       : error_set(error, -EPERM,
						   "it is not setuid; mounting needs root");
		directories += length + (directories[length] == ':');
	}
	return error_set(error, -ENOENT,
			 "it is missing; to mount without root, install the package fuse3");
}

static int try_user_namespace(struct error *error)
{
	pid_t child = fork();
	int status = 1;

	if (child == 0)
		_exit(unshare(CLONE_NEWUSER | CLONE_NEWNS) != 0);
	if (child > 0)
		waitpid(child, &status, 0);
	return status ? error_set(error, -EPERM, "not allowed; mounts go through fusermount3") : 0;
}

static int try_io_uring(struct error *error)
{
	struct loop *loop;

	if (loop_create(LOOP_IO_URING, &loop, error))
		return error_set(error, -EPERM, "not allowed; epoll takes its place");
	loop_destroy(loop);
	return 0;
}

static void check_locked_memory(struct diagnosis *diagnosis)
{
	struct rlimit limit = { 0 };

	getrlimit(RLIMIT_MEMLOCK, &limit);
	if (limit.rlim_cur >= MIB)
		diagnosis_add(diagnosis, VERDICT_OK, "locked memory", UNTIMED, "%s",
			      limit.rlim_cur == RLIM_INFINITY ? "no limit"
							      : text_size(limit.rlim_cur).string);
	else
		diagnosis_add(diagnosis, VERDICT_NOTE, "locked memory", UNTIMED,
			      "%s; for RDMA, raise 'ulimit -l'", text_size(limit.rlim_cur).string);
}

void examine_machine(struct diagnosis *diagnosis, bool for_mounting)
{
	struct options *options = &diagnosis->arguments->host;
	struct error error;
	struct text origin;

	diagnosis_section(diagnosis, "This machine");
	check_fuse(diagnosis, for_mounting);
	check(diagnosis, "fusermount3", find_fusermount(&error), VERDICT_NOTE, &error);
	check(diagnosis, "user namespaces", try_user_namespace(&error), VERDICT_NOTE, &error);
	check(diagnosis, "io_uring", try_io_uring(&error), VERDICT_NOTE, &error);
	check_locked_memory(diagnosis);
	check(diagnosis, "RDMA", host_check_transport(TRTYPE_RDMA, &error), VERDICT_NOTE, &error);
	if (identity_fill_in(options, &origin, &error))
		diagnosis_add(diagnosis, VERDICT_FAILED, "host identity", UNTIMED, "%s",
			      error.text);
	else
		diagnosis_add(diagnosis, VERDICT_OK, "host identity", UNTIMED, "%s, from %s",
			      options->hostnqn, origin.string);
	if (*options->hostnqn && security_prepare(options, &error))
		diagnosis_add(diagnosis, VERDICT_FAILED, "security", UNTIMED, "%s", error.text);
}
