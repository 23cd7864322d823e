/* What the files of this folder share, and nobody else sees. */
#pragma once

#include "discovery/discovery_ctrl.h"
#include "exclusive/exclusive.h"
#include "host/host.h"
#include "multipath/namespace.h"
#include "multipath/topology.h"

struct host {
	struct runtime runtime;
	struct topology topology;
	struct discovery discovery;
	struct exclusive exclusive;
	void *owner;
	struct text identity_origin;
	atomic_bool closing;
};
