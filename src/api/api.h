/* What the files behind the public header share. */
#pragma once

#include <nvmefuse/nvmefuse.h>

#include "host/io.h"

/* What nvmefuse_error() shows. */
extern __thread struct error api_error;

static inline struct ns *from_public(const struct nvmefuse_namespace *ns)
{
	return (struct ns *)ns;
}

static inline struct nvmefuse_namespace *to_public(struct ns *ns)
{
	return (struct nvmefuse_namespace *)ns;
}
