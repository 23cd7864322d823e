/*
 * Finds out whether a namespace's unflushed writes have outlived a path that held some. Until the
 * log is out of doubt, it reads them back, enters those that are gone as losses, and flushes. Every
 * worker is kicked after a success or a failure.
 */
#pragma once

#include "multipath/namespace.h"

/* Makes a new namespace ready for ns_want_read_back(). */
void ns_read_back_init(struct ns *ns);
