/* What a host of the public API is told before it connects. */
#include <stdlib.h>

#include "api/api.h"
#include "options/identity.h"
#include "options/security.h"
#include "trace/trace.h"

static const struct option_spec own_options[] = {
	{ "trace", 0, "FILE", "", parse_string, offsetof(struct nvmefuse_host, trace_file) },
	{ 0 },
};

int api_check_unconnected(const struct nvmefuse_host *host)
{
	return host->host ? error_set(&api_error, -EISCONN, "the host has already been connected")
			  : 0;
}

/* Each entry of the files has its own copy of the options, so a later one would be lost. */
static int check_unconfigured(const struct nvmefuse_host *host)
{
	if (host->setup.base)
		return error_set(&api_error, -EINVAL, "the configuration has already been read");
	return api_check_unconnected(host);
}

/* Replaces *@text, unless it is NULL, by a copy that lasts as long as the host. */
static int save(struct nvmefuse_host *host, const char **text)
{
	struct saved_text *saved;

	if (!*text)
		return 0;
	saved = malloc(sizeof(*saved) + strlen(*text) + 1);
	if (!saved)
		return error_no_memory(&api_error);
	*text = strcpy(saved->string, *text);
	saved->next = host->texts;
	host->texts = saved;
	return 0;
}

static int apply(struct nvmefuse_host *host, const struct option_spec *option, void *settings,
		 const char *value)
{
	int rc = option->parse == parse_string ? save(host, &value) : 0;

	return rc ? rc : option_apply(option, settings, value, &api_error);
}

int nvmefuse_set_option(struct nvmefuse_host *host, const char *name, const char *value)
{
	const struct option_spec *option = option_find(host_options, name);
	int rc = check_unconfigured(host);

	if (rc)
		return rc;
	if (option) {
		rc = apply(host, option, &host->options, value);
		host->setup.given |= rc ? 0 : HOST_OPTION_BIT(option);
		return rc;
	}
	option = option_find(target_part_options, name);
	if (option)
		return apply(host, option, &host->parts, value);
	option = option_find(own_options, name);
	if (option)
		return apply(host, option, host, value);
	return error_set(&api_error, -EINVAL, "there is no option \"%s\"",
			 looks_like_key(name) ? "KEY" : text_escape(name).string);
}

int nvmefuse_add_target(struct nvmefuse_host *host, const char *target)
{
	struct target parsed;
	const char **grown;
	int rc = check_unconfigured(host);

	if (!rc && looks_like_key(target))
		rc = error_set(&api_error, -EINVAL,
			       "a key is no TARGET; give it to its option, such as tls-key");
	if (!rc)
		rc = target_parse(target, &parsed, &api_error);
	if (!rc)
		rc = save(host, &target);
	if (rc)
		return rc;
	grown = reallocarray(host->named, host->named_count + 1, sizeof(*grown));
	if (!grown)
		return error_no_memory(&api_error);
	host->named = grown;
	host->named[host->named_count++] = target;
	return 0;
}

static void warn(void *context, const char *message)
{
	const struct nvmefuse_host *host = context;

	if (host->on_log)
		host->on_log(host->log_context, LOG_WARNING, message);
}

int nvmefuse_add_configuration(struct nvmefuse_host *host, const char *config_json)
{
	const struct target_parts *parts = &host->parts;
	int rc = check_unconfigured(host);

	if (!rc && (host->named_count || parts->traddr))
		rc = error_set(&api_error, -EINVAL, "a configuration takes the place of a TARGET");
	if (!rc && (parts->transport || parts->trsvcid || parts->nqn))
		rc = error_set(&api_error, -EINVAL, "a TARGET is missing");
	if (!rc)
		rc = save(host, &config_json);
	if (rc)
		return rc;
	host->setup.base = &host->options;
	host->setup.warn = warn;
	host->setup.context = host;
	rc = setup_load(&host->setup, config_json, &api_error);
	if (rc) {
		setup_clear(&host->setup);
		host->setup.base = NULL;
	}
	return rc;
}

int api_targets(struct nvmefuse_host *host, struct target **targets, size_t *count)
{
	size_t named = host->named_count + (host->parts.traddr != NULL);
	int rc = 0;

	*count = named + host->setup.count;
	if (!*count)
		return error_set(&api_error, -EINVAL, "no target has been added");
	*targets = named ? calloc(named, sizeof(**targets)) : setup_targets(&host->setup);
	if (!*targets)
		return error_no_memory(&api_error);
	for (size_t i = 0; i < named && !rc; i++)
		rc = target_compose(i < host->named_count ? host->named[i] : host->parts.traddr,
				    &host->parts, &(*targets)[i], &api_error);
	if (rc)
		free(*targets);
	return rc;
}

int api_open_trace(struct nvmefuse_host *host)
{
	struct trace **trace = &host->options.connection.trace;

	if (host->trace_file && !*trace && trace_open(host->trace_file, trace, &api_error))
		return api_error.code;
	list_for_each(entry, &host->setup.entries, struct setup_entry, link)
		entry->options.connection.trace = *trace;
	return 0;
}

int nvmefuse_prepare(struct nvmefuse_host *host)
{
	struct text origin;
	int rc = api_check_unconnected(host);

	if (!rc)
		rc = identity_fill_in(&host->options, &origin, &api_error);
	if (!rc)
		rc = security_prepare(&host->options, &api_error);
	return rc ? rc : api_open_trace(host);
}

void api_clear_settings(struct nvmefuse_host *host)
{
	while (host->texts) {
		struct saved_text *saved = host->texts;

		host->texts = saved->next;
		explicit_bzero(saved->string, strlen(saved->string));
		free(saved);
	}
	free(host->named);
	setup_clear(&host->setup);
	keyring_clear(&host->options.security.keys);
}
