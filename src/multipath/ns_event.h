/* What can happen to a namespace. This much of the folder is part of the host's interface. */
#pragma once

struct ns;

enum ns_event {
	NS_ADDED,
	NS_CHANGED,
	NS_REMOVED
};

/* Only NS_ADDED may fail, for lack of memory. It is then said again after the next scan. */
typedef int ns_watcher(void *context, struct ns *ns, enum ns_event event);
