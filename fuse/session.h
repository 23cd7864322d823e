/* What mounting and serving both need of libfuse. */
#pragma once

#include "fuse/fs.h"
#include "fuse/names.h"

/* Returns NULL, and says why, if libfuse refuses. @fs may be NULL for one that only mounts. */
struct fuse_session *session_create_for(const struct fs_options *options, struct fs *fs,
					struct error *error);

/* libfuse's latest complaint on this thread, or nothing. */
const char *session_complaint(void);
