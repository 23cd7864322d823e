/* Subsystems, paths and namespaces in the kept state. All of it is for the control thread. */
#pragma once

#include "multipath/namespace.h"

/* Each saves what has changed, and does nothing if the host keeps no state. */
void subsystem_keep(struct subsystem *subsystem);
void path_keep(struct path *path);
void ns_keep(struct ns *ns);

/* Gives a new namespace a record, which counts from its first ns_keep(). */
void ns_use_record(struct ns *ns, struct kept_ns *record);
