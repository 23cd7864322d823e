#include "cli/arguments.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "report/log.h"

#define MAX_OPTIONS 96
#define MAX_NAME 64
#define FIRST_LONG_OPTION 256

struct known_option {
	const struct option_spec *spec;
	void *settings;
	char letter; /* unless an earlier table took it */
};

struct known_options {
	struct known_option list[MAX_OPTIONS];
	size_t count;
	size_t abbreviable; /* the rest make no prefix of these ambiguous */
	uint64_t *given;
};

static int parse_format(const char *value, void *field, struct error *error)
{
	*(bool *)field = strcmp(value, "json") == 0;
	if (!*(bool *)field && strcmp(value, "normal") != 0)
		return error_set(error, -EINVAL, "must be normal or json");
	return 0;
}

static int parse_verbose(const char *value, void *field, struct error *error)
{
	(void)value;
	(void)error;
	++*(unsigned *)field;
	return 0;
}

/* clang-format off */
static const struct option_spec connect_options[] = {
	{ "verbose", 'v', NULL, "tell each step; twice, each command",
	  parse_verbose, ARGUMENT(verbosity) },
	{ "config", 'J', "FILE", "a config.json in place of TARGET, or none",
	  parse_string, ARGUMENT(config_file) },
	{ "trace", 0, "FILE", "record NVMe/TCP for Wireshark", parse_string, ARGUMENT(trace_file) },
	{ 0 },
};

static const struct option_spec report_options[] = {
	{ "json", 0, NULL, "print one JSON object", parse_switch, ARGUMENT(json) },
	{ "output-format", 'o', "NAME", "normal or json", parse_format, ARGUMENT(json) },
	{ 0 },
};
/* clang-format on */

static const struct known_option *find_letter(const struct known_options *known, int letter)
{
	for (size_t i = 0; i < known->count; i++) {
		if (letter && known->list[i].letter == letter)
			return &known->list[i];
	}
	return NULL;
}

static void add_table(struct known_options *known, const struct option_spec *spec, void *settings)
{
	for (; spec && spec->name && known->count < MAX_OPTIONS; spec++) {
		struct known_option option = { .spec = spec, .settings = settings };

		if (!find_letter(known, spec->letter))
			option.letter = spec->letter;
		known->list[known->count++] = option;
	}
}

static void gather(struct arguments *arguments, struct known_options *known)
{
	const struct cli_command *command = arguments->command;

	known->count = 0;
	known->given = &arguments->setup.given;
	add_table(known, command->options, arguments);
	if (command->reports)
		add_table(known, report_options, arguments);
	if (command->connects) {
		add_table(known, target_part_options, &arguments->parts);
		add_table(known, connect_options, arguments);
		add_table(known, host_options, &arguments->host);
		known->abbreviable = known->count;
		add_table(known, meaningless_options, arguments);
	} else {
		known->abbreviable = known->count;
	}
}

/* @value is part of argv, where ps would go on showing a secret. */
static int apply(const struct known_options *known, const struct known_option *option, char *value,
		 struct error *error)
{
	int rc = nvme_cli_apply(option->spec, option->settings, value, error);

	if (option_find(host_options, option->spec->name) == option->spec)
		*known->given |= HOST_OPTION_BIT(option->spec);
	if (!rc && !option->spec->help)
		log_line(LOG_WARNING, "--%s has no meaning here and is ignored",
			 option->spec->name);
	if (value && option_is_secret(option->spec) && *value != '@')
		memset(value, 'x', strlen(value));
	return rc;
}

int apply_named_option(struct arguments *arguments, const char *name, char *value,
		       struct error *error)
{
	struct known_options known;

	gather(arguments, &known);
	for (size_t i = 0; i < known.count; i++) {
		if (option_has_name(known.list[i].spec, name))
			return apply(&known, &known.list[i], value, error);
	}
	return error_set(error, -ENOENT, "has no option \"%s\"",
			 looks_like_key(name) ? "KEY" : text_escape(name).string);
}

static void print_help(const struct cli_command *command, const struct known_options *known)
{
	printf("Usage: nvmefuse %s [OPTION]... %s\n%s.\n\nExample:\n  nvmefuse %s %s\n",
	       command->name, command->operands, command->summary, command->name, command->example);
	if (known->count)
		puts("\nOptions:");
	for (size_t i = 0; i < known->count; i++) {
		const struct option_spec *spec = known->list[i].spec;
		char letter[8] = "";
		char usage[64];

		if (!spec->help)
			continue;
		if (known->list[i].letter)
			sprintf(letter, "-%c,", known->list[i].letter);
		snprintf(usage, sizeof(usage), "--%s %s", spec->name,
			 spec->argument ? spec->argument : "");
		printf("  %-4s%-30s%s\n", letter, usage, spec->help);
	}
}

int usage_error(const struct cli_command *command, const char *message)
{
	log_line(LOG_ERR, "%s; see 'nvmefuse %s --help'", message, command->name);
	return EXIT_USAGE;
}

/* Only the name is shown, since the value of a mistyped option may be a secret. */
static int bad_option(const struct cli_command *command, int result, const char *word)
{
	char name[64] = { '-', (char)optopt };
	struct error error;

	if (strncmp(word, "--", 2) == 0)
		text_copy(name, MIN(strcspn(word, "=: ") + 1, sizeof(name)), word);
	error_format(&error, -EINVAL,
		     result == ':' ? "%s needs a value" : "%s is not an option of this command",
		     text_escape(name).string);
	return usage_error(command, error.text);
}

/* The name in a word such as --name=value, or false if it is too long for one. */
static bool name_in(const char *word, char name[MAX_NAME])
{
	word += strspn(word, "-");
	text_copy(name, MIN(strcspn(word, "=") + 1, MAX_NAME), word);
	return strcspn(word, "=") < MAX_NAME;
}

static const struct known_option *find_name(const struct known_options *known, const char *name)
{
	for (size_t i = 0; name && i < known->count; i++) {
		if (option_has_name(known->list[i].spec, name))
			return &known->list[i];
	}
	return NULL;
}

static const struct known_option *find_start(const struct known_options *known, size_t count,
					     const char *start)
{
	const struct known_option *found = NULL;

	for (size_t i = 0; i < count; i++) {
		if (strncmp(known->list[i].spec->name, start, strlen(start)) != 0)
			continue;
		if (found)
			return NULL;
		found = &known->list[i];
	}
	return found;
}

/* What is short enough for nvme-cli is short enough for us, whichever options we add. */
static const struct known_option *find_meant(const struct known_options *known, const char *name)
{
	const struct known_option *option = find_name(known, name);

	if (!option)
		option = find_start(known, known->abbreviable, name);
	if (!option)
		option = find_name(known, nvme_cli_unabbreviate(name));
	return option ? option : find_start(known, known->count, name);
}

/*
 * getopt_long(), told only of the long option that the next word means. nvme-cli takes those with
 * one dash too, so -data-digest must not become -d with a value.
 */
static int next_option(int argc, char **argv, const char *shorts, const struct known_options *known)
{
	struct option longs[2] = { { "help", no_argument, NULL, 'h' } };
	const struct known_option *option = NULL;
	char name[MAX_NAME];
	int next = optind;

	while (next < argc && (argv[next][0] != '-' || !argv[next][1]))
		next++;
	if (next < argc && name_in(argv[next], name) && *name)
		option = argv[next][1] == '-' ? find_meant(known, name) : find_name(known, name);
	if (!option)
		return getopt_long(argc, argv, shorts, longs, NULL);
	longs[0] = (struct option){ name, option->spec->argument ? required_argument : no_argument,
				    NULL, FIRST_LONG_OPTION + (int)(option - known->list) };
	return getopt_long_only(argc, argv, shorts, longs, NULL);
}

static int read_options(int argc, char **argv, const struct cli_command *command,
			const struct known_options *known)
{
	char shorts[2 * MAX_OPTIONS + 3] = ":h";
	char *next = shorts + strlen(shorts);
	struct error error;
	int result;

	for (size_t i = 0; i < known->count; i++) {
		if (known->list[i].letter)
			next += sprintf(next, known->list[i].spec->argument ? "%c:" : "%c",
					known->list[i].letter);
	}
	while ((result = next_option(argc, argv, shorts, known)) != -1) {
		const struct known_option *option =
			result >= FIRST_LONG_OPTION ? &known->list[result - FIRST_LONG_OPTION]
						    : find_letter(known, result);

		if (result == 'h') {
			print_help(command, known);
			exit(EXIT_SUCCESS);
		}
		if (!option)
			return bad_option(command, result, argv[optind - 1]);
		if (apply(known, option, optarg, &error))
			return usage_error(command, error.text);
	}
	return 0;
}

/* Returns how many words come before the program. */
static int split_program(int argc, char **argv, struct arguments *arguments)
{
	for (int i = 1; arguments->command->takes_program && i + 1 < argc; i++) {
		if (strcmp(argv[i], "--") == 0) {
			arguments->program = argv + i + 1;
			return i;
		}
	}
	return argc;
}

struct arguments *arguments_new(const struct cli_command *command)
{
	struct arguments *arguments = calloc(1, MAX(command->arguments_size, sizeof(*arguments)));

	if (!arguments)
		return NULL;
	arguments->command = command;
	options_init(&arguments->host);
	setup_init(&arguments->setup);
	if (command->set_defaults)
		command->set_defaults(arguments);
	return arguments;
}

void arguments_free(struct arguments *arguments)
{
	keyring_clear(&arguments->host.security.keys);
	setup_clear(&arguments->setup);
	free(arguments);
}

int parse_arguments(struct arguments *arguments, int argc, char **argv)
{
	const struct cli_command *command = arguments->command;
	struct known_options known;
	struct error error;
	int status;

	gather(arguments, &known);
	argc = split_program(argc, argv, arguments);
	status = read_options(argc, argv, command, &known);
	if (status)
		return status;
	for (int i = optind; i < argc; i++) {
		if (looks_like_key(argv[i]))
			return usage_error(command,
					   "a key must follow its option, such as --tls-key");
	}
	arguments->operands = argv + optind;
	arguments->operand_count = argc - optind;
	if (arguments->operand_count >= command->min_operands &&
	    arguments->operand_count <= command->max_operands &&
	    (arguments->program || !command->takes_program))
		return 0;
	error_format(&error, -EINVAL, "%s takes %s", command->name,
		     *command->operands ? command->operands : "no operand");
	return usage_error(command, error.text);
}
