/* Which disk an NSID is: what a path says of it makes, keeps, replaces or removes a namespace. */
#pragma once

#include "multipath/namespace.h"

/* ns_publish() makes these count. */
int ns_attach(struct path *path, uint32_t nsid, const struct ns_info *info);
void ns_detach(struct path *path, struct ns *ns);

/* One that no path has yet. Unless it @is_replaced itself, it replaces whichever has its NSID. */
struct ns *ns_create(struct subsystem *subsystem, uint32_t nsid, const struct ns_identity *identity,
		     bool is_replaced);
void ns_destroy(struct ns *ns);
