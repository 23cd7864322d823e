#include "cli/process.h"

#include <nss.h>
#include <sys/prctl.h>
#include <sys/resource.h>

void process_hide_secrets(void)
{
	setrlimit(RLIMIT_CORE, &(struct rlimit){ 0 });
	prctl(PR_SET_DUMPABLE, 0);
}

void process_prepare(const struct options *options)
{
	struct rlimit limit;

#ifdef IS_STATIC
	/* Any other source is a module of the machine's own C library, which may not fit ours. */
	__nss_configure_lookup("hosts", "files dns");
#endif
	/* Each queue of each path is a descriptor. */
	if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
		limit.rlim_cur = limit.rlim_max;
		setrlimit(RLIMIT_NOFILE, &limit);
	}
	if (options->security.keys.first || options->security.tls)
		process_hide_secrets();
}
