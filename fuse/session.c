#include "fuse/session.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

/* libfuse's log function has no context. */
static __thread char libfuse_said[256];

static void remember_message(enum fuse_log_level level, const char *format, va_list arguments)
{
	(void)level;
	vsnprintf(libfuse_said, sizeof(libfuse_said), format, arguments);
	libfuse_said[strcspn(libfuse_said, "\n")] = '\0';
}

const char *session_complaint(void)
{
	return libfuse_said;
}

struct fuse_session *session_create_for(const struct fs_options *options, struct fs *fs,
					struct error *error)
{
	struct fuse_args arguments = FUSE_ARGS_INIT(0, NULL);
	struct fuse_session *session = NULL;
	char *list = NULL;
	char fsname[1024];

	fuse_set_log_func(remember_message);
	snprintf(fsname, sizeof(fsname), "fsname=%s", options->source);
	if (!fuse_opt_add_opt(&list, "subtype=nvmefuse,default_permissions") &&
	    !fuse_opt_add_opt_escaped(&list, fsname) &&
	    !(options->read_only && fuse_opt_add_opt(&list, "ro")) &&
	    !(options->allow_other && fuse_opt_add_opt(&list, "allow_other")) &&
	    !(options->mount_options && fuse_opt_add_opt(&list, options->mount_options)) &&
	    !fuse_opt_add_arg(&arguments, "nvmefuse") && !fuse_opt_add_arg(&arguments, "-o") &&
	    !fuse_opt_add_arg(&arguments, list))
		session =
			fuse_session_new(&arguments, &name_operations, sizeof(name_operations), fs);
	fuse_opt_free_args(&arguments);
	free(list);
	if (!session)
		error_format(error, -EINVAL, "cannot set FUSE up: %s", libfuse_said);
	*libfuse_said = '\0';
	return session;
}
