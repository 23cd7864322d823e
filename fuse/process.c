#include "fuse/process.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#define SIGNAL_BIT(number) (1ULL << ((number)-1))
#define JOB_CONTROL \
	(SIGNAL_BIT(SIGSTOP) | SIGNAL_BIT(SIGTSTP) | SIGNAL_BIT(SIGTTIN) | SIGNAL_BIT(SIGTTOU) | \
	 SIGNAL_BIT(SIGCONT))
#define HARMLESS (SIGNAL_BIT(SIGCHLD) | SIGNAL_BIT(SIGURG) | SIGNAL_BIT(SIGWINCH))
#define ASKS_FOR_END \
	(SIGNAL_BIT(SIGHUP) | SIGNAL_BIT(SIGINT) | SIGNAL_BIT(SIGQUIT) | SIGNAL_BIT(SIGTERM))

struct thread_status {
	char text[8 * KIB];
};

/* One that was mounted for another PID namespace has other processes under our callers' IDs. */
static bool proc_is_ours(void)
{
	char self[16] = "";

	return readlink("/proc/self", self, sizeof(self) - 1) > 0 &&
	       strtol(self, NULL, 10) == getpid();
}

/* Not /proc/ID/stat, which waits for a thread in execve(), and that may be waiting for us. */
static bool read_status(uint32_t thread, struct thread_status *status)
{
	char path[32];
	ssize_t size;
	int fd;

	sprintf(path, "/proc/%u/status", thread);
	fd = proc_is_ours() ? open(path, O_RDONLY | O_CLOEXEC) : -1;
	if (fd < 0)
		return false;
	size = read(fd, status->text, sizeof(status->text) - 1);
	close(fd);
	status->text[MAX(size, 0)] = '\0';
	return strstr(status->text, "\nSigCgt:") != NULL;
}

static uint64_t number_at(const struct thread_status *status, const char *label, int base)
{
	const char *found = strstr(status->text, label);

	return found ? strtoull(found + strlen(label), NULL, base) : 0;
}

static void process_clear(struct process *process)
{
	if (process->is_set && process->descriptor >= 0)
		close(process->descriptor);
	*process = (struct process){ 0 };
}

/* Signal 0 is never sent. */
static bool exists(uint32_t process, uint32_t thread)
{
	return tgkill((pid_t)process, (pid_t)thread, 0) == 0 || errno == EPERM;
}

static bool process_is_alive(const struct process *process)
{
	struct pollfd ended = { .fd = process->descriptor, .events = POLLIN };

	return process->id && exists(process->id, process->id) && poll(&ended, 1, 0) <= 0;
}

static bool process_has_thread(const struct process *process, uint32_t thread)
{
	return process->is_set && (thread == process->id || exists(process->id, thread));
}

static void process_set(struct process *process, uint32_t thread)
{
	struct thread_status status;
	struct stat attributes;

	if (process_has_thread(process, thread))
		return;
	process_clear(process);
	process->is_set = true;
	process->id =
		read_status(thread, &status) ? (uint32_t)number_at(&status, "\nTgid:", 10) : thread;
	process->descriptor = (int)syscall(SYS_pidfd_open, process->id, 0);
	if (process->descriptor >= 0 && fstat(process->descriptor, &attributes) == 0)
		process->birth = attributes.st_ino;
}

static enum pending_signal thread_pending_signal(uint32_t thread)
{
	struct thread_status status;
	uint64_t pending;
	uint64_t caught;

	if (!read_status(thread, &status))
		return PENDING_UNKNOWN;
	/* One that is stopped waits for nothing of ours. */
	if (strcasestr(status.text, "\nState:\tT"))
		return PENDING_NOTHING;
	pending = number_at(&status, "\nSigPnd:", 16) | number_at(&status, "\nShdPnd:", 16);
	pending &= ~(number_at(&status, "\nSigBlk:", 16) | JOB_CONTROL);
	pending &= ~number_at(&status, "\nSigIgn:", 16);
	caught = number_at(&status, "\nSigCgt:", 16);
	if (pending & (ASKS_FOR_END | ~(caught | HARMLESS)))
		return PENDING_END;
	if (!strstr(status.text, "\nVmSize:") && !pending)
		return PENDING_EXIT;
	return pending & caught ? PENDING_NOTICE : PENDING_NOTHING;
}

const struct process_ops real_processes = {
	.set = process_set,
	.clear = process_clear,
	.is_alive = process_is_alive,
	.has_thread = process_has_thread,
	.pending_signal = thread_pending_signal,
};
