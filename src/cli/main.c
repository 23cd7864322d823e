#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/cli.h"
#include "cli/log.h"
#include "cli/process.h"
#include "cli/session.h"
#include "trace/trace.h"

static const struct cli_command *const commands[] = {
	&mount_command,
	&umount_command,
	&status_command,
	&rescan_command,
	&run_command,
	&discover_command,
	&list_command,
	&doctor_command,
	&ping_command,
	&bench_command,
	&copy_command,
	&id_ctrl_command,
	&id_ns_command,
	&smart_log_command,
	&error_log_command,
	&ana_log_command,
	&get_log_command,
	&admin_passthru_command,
	&resv_register_command,
	&resv_acquire_command,
	&resv_release_command,
	&resv_report_command,
	&gen_hostnqn_command,
	&gen_tls_key_command,
	&check_tls_key_command,
	&gen_dhchap_key_command,
	&check_dhchap_key_command,
};

static void print_overview(FILE *out)
{
	fputs("Usage: nvmefuse COMMAND [OPTION]... [OPERAND]...\n"
	      "Shows remote NVMe namespaces as files, without root.\n\n",
	      out);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		fprintf(out, "  %-18s%s\n", commands[i]->name, commands[i]->summary);
	fputs("\nA TARGET is HOST[:PORT], or nvme+tcp://HOST[:PORT][/SUBNQN[/NSID]].\n"
	      "See 'nvmefuse COMMAND --help' and nvmefuse(1).\n",
	      out);
}

static const struct cli_command *find_command(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (strcmp(commands[i]->name, name) == 0)
			return commands[i];
	}
	return NULL;
}

/* How many letters must be added, dropped or changed. @name is short. */
static size_t distance(const char *typed, const char *name)
{
	size_t length = strlen(name);
	size_t row[32];

	for (size_t i = 0; i <= length; i++)
		row[i] = i;
	for (; *typed; typed++) {
		size_t diagonal = row[0]++;

		for (size_t i = 1; i <= length; i++) {
			size_t changed = diagonal + (*typed != name[i - 1]);

			diagonal = row[i];
			row[i] = MIN(changed, MIN(row[i], row[i - 1]) + 1);
		}
	}
	return row[length];
}

/* NULL if no command is near. */
static const char *nearest_command(const char *typed)
{
	const char *nearest = commands[0]->name;

	for (size_t i = 1; i < ARRAY_SIZE(commands); i++) {
		if (distance(typed, commands[i]->name) < distance(typed, nearest))
			nearest = commands[i]->name;
	}
	return distance(typed, nearest) <= 2 ? nearest : NULL;
}

static int unknown_command(const char *typed)
{
	const char *nearest = nearest_command(typed);
	struct text shown = text_escape(typed);

	/* What follows might be a secret. */
	shown.string[strcspn(shown.string, "=: ")] = '\0';
	if (nearest)
		log_line(LOG_ERR, "there is no command \"%s\"; did you mean \"%s\"?", shown.string,
			 nearest);
	else
		log_line(LOG_ERR, "there is no command \"%s\"; see 'nvmefuse --help'",
			 shown.string);
	return EXIT_USAGE;
}

static bool is_help(const char *word)
{
	return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0 || strcmp(word, "help") == 0;
}

static bool is_version(const char *word)
{
	return strcmp(word, "--version") == 0 || strcmp(word, "version") == 0;
}

/* No word is shown unless it is nearly a command, since any other may be an option's secret. */
static int run_without_command(int argc, char **argv)
{
	int searched = argc > 1 && *argv[1] == '-' ? argc : MIN(argc, 2);

	for (int i = 1; i < searched; i++) {
		if (is_help(argv[i])) {
			print_overview(stdout);
			return EXIT_SUCCESS;
		}
		if (is_version(argv[i])) {
			puts("nvmefuse " VERSION);
			return EXIT_SUCCESS;
		}
		if (*argv[i] != '-' && (i == 1 || nearest_command(argv[i])))
			return unknown_command(argv[i]);
	}
	if (argc < 2)
		print_overview(stderr);
	else
		log_line(LOG_ERR, "a command is missing; see 'nvmefuse --help'");
	return EXIT_USAGE;
}

static bool needs_value(const struct cli_command *command, const char *word)
{
	struct arguments scratch = { .command = command };
	struct error error;

	return strncmp(word, "--", 2) == 0 &&
	       apply_named_option(&scratch, word + 2, NULL, &error) == -EINVAL;
}

/* Where the command is, or 0. Options may come first, and a value may be named like a command. */
static int locate_command(int argc, char **argv)
{
	int found = 0;

	if (argc < 2 || is_help(argv[1]) || is_version(argv[1]))
		return 0;
	if (*argv[1] != '-')
		return find_command(argv[1]) ? 1 : 0;
	for (int i = 2; i < argc && strcmp(argv[i], "--") != 0; i++) {
		const struct cli_command *command = find_command(argv[i]);

		if (command && (!found || needs_value(command, argv[found - 1])))
			found = i;
	}
	return found;
}

/* The command's name stays where it is, so the parser shows whether it is the first operand. */
static int parse_around(const char *name, int argc, char **argv, struct arguments *arguments)
{
	const struct cli_command *command = find_command(name);
	struct cli_command with_name = *command;
	int status;

	with_name.min_operands++;
	with_name.max_operands += with_name.max_operands < INT_MAX;
	status = parse_arguments(&with_name, argc, argv, arguments);
	arguments->command = command;
	if (status)
		return status;
	if (arguments->operands[0] != name)
		return usage_error(command,
				   "only options and their values may come before the command");
	arguments->operands++;
	arguments->operand_count--;
	return 0;
}

/* Otherwise a socket could become standard error, and a warning would go to the target. */
static void open_standard_descriptors(int mode)
{
	int fd;

	do
		fd = open("/dev/null", mode);
	while (fd >= 0 && fd <= STDERR_FILENO);
	if (fd >= 0)
		close(fd);
}

static int run_traced(struct arguments *arguments)
{
	struct connection_options *options = &arguments->host.connection;
	struct error error;
	int status;

	narrate(options, arguments->verbosity);
	if (arguments->trace_file && trace_open(arguments->trace_file, &options->trace, &error))
		return fail(&error);
	status = arguments->command->run(arguments);
	if (options->trace && trace_is_empty(options->trace))
		log_line(LOG_WARNING,
			 "the trace is empty, since no NVMe/TCP was spoken; for RDMA, use -vv");
	return options->trace && trace_close(options->trace, &error) ? fail(&error) : status;
}

/* @status is that of parsing. */
static int run(struct arguments *arguments, int status)
{
	if (!status) {
		log_set_verbosity(arguments->verbosity);
		if (!arguments->command->takes_program)
			process_prepare(&arguments->host);
		status = run_traced(arguments);
	}
	keyring_clear(&arguments->host.security.keys);
	setup_clear(&arguments->setup);
	if ((fflush(stdout) != 0 || ferror(stdout)) && !status) {
		log_line(LOG_ERR, "cannot write the output: %s", strerror(errno));
		return EXIT_FAILURE;
	}
	return status;
}

/* For the type fuse.nvmefuse, mount(8) runs: nvmefuse SOURCE MOUNTPOINT -o OPTIONS */
static bool is_from_mount8(int argc, char **argv)
{
	return argc == 5 && *argv[2] == '/' && strcmp(argv[3], "-o") == 0 && !is_help(argv[1]) &&
	       !is_version(argv[1]);
}

static int run_for_mount8(int argc, char **argv)
{
	int skipped = strcmp(argv[1], NO_SOURCE) == 0;
	struct arguments arguments;
	int status = parse_arguments(&mount_command, argc - skipped, argv + skipped, &arguments);

	arguments.for_mount8 = true;
	return run(&arguments, status);
}

int main(int argc, char **argv)
{
	int place = locate_command(argc, argv);
	const struct cli_command *command = place ? find_command(argv[place]) : NULL;
	struct arguments arguments;

	/* A copy from or to a closed descriptor has to fail. */
	open_standard_descriptors(command == &copy_command ? O_PATH : O_RDWR);
	/* If our parent left it ignored, the kernel would throw our children's statuses away. */
	signal(SIGCHLD, SIG_DFL);
	if (place == 1)
		return run(&arguments, parse_arguments(command, argc - 1, argv + 1, &arguments));
	if (place)
		return run(&arguments, parse_around(argv[place], argc, argv, &arguments));
	return is_from_mount8(argc, argv) ? run_for_mount8(argc, argv)
					  : run_without_command(argc, argv);
}
