#include "host/enlist.h"

#include "host/ctrl.h"
#include "host/security.h"

/* Two entries of a configuration can meet at one path by ways that no file shows. */
static void check_security(struct host *host, const struct target *target)
{
	const struct subsystem *subsystem = subsystem_find(host, target->subnqn);

	if (!subsystem || !security_is_wanted(host_options_for(host, target)))
		return;
	for (unsigned i = 0; i < subsystem->path_count; i++) {
		const struct ctrl *ctrl = subsystem->paths[i];

		if (!security_is_wanted(ctrl->admin.options) &&
		    address_equal(&ctrl->admin.target.address, &target->address))
			host_log(host, LOG_WARNING,
				 "%s: %s is used without TLS or a secret, although another entry "
				 "has them; give both entries the same options",
				 ctrl->name.string, subsystem->name.string);
	}
}

int enlist_path(struct host *host, const struct target *target, bool wanted, struct error *error)
{
	struct target path = *target;

	path.discovers = false;
	if (!*path.address.service)
		strcpy(path.address.service, NVME_PORT);
	check_security(host, &path);
	return subsystem_add_path(host, &path, wanted, error);
}
