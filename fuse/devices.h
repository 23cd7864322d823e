/* Namespaces come and go as files with links to them. fs.h has the functions for that. */
#pragma once

#include "fuse/types.h"

void devices_destroy(struct fs *fs);
