/*
 * Reading a zone, with zeros where it has no data. Other hosts move its write pointer, so each read
 * asks for that first.
 */
#pragma once

#include "multipath/route.h"

/* As ns_submit(), for a Read that stays within one zone. False without memory. */
bool zoned_read(struct worker *worker, struct ns_command *command);
