/* Finding the command among the words, and what is done before and after each. */
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/arguments.h"
#include "cli/mount/mounting.h"
#include "cli/narrate.h"
#include "cli/process.h"
#include "daemon/message.h"
#include "daemon/startup.h"
#include "daemon/successor.h"
#include "report/log.h"
#include "trace/trace.h"
#include "util/null.h"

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
	struct arguments *scratch = strncmp(word, "--", 2) == 0 ? arguments_new(command) : NULL;
	struct error error;
	int rc;

	if (!scratch)
		return false;
	rc = apply_named_option(scratch, word + 2, NULL, &error);
	arguments_free(scratch);
	return rc == -EINVAL;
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
static int parse_around(struct arguments *arguments, const char *name, int argc, char **argv)
{
	const struct cli_command *command = arguments->command;
	struct cli_command with_name = *command;
	int status;

	with_name.min_operands++;
	with_name.max_operands += with_name.max_operands < INT_MAX;
	arguments->command = &with_name;
	status = parse_arguments(arguments, argc, argv);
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
		fd = open_null(mode);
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

static int run_as_successor(struct arguments *arguments, struct server *successor)
{
	log_set_verbosity(arguments->verbosity);
	process_prepare(&arguments->host);
	narrate(&arguments->host.connection, arguments->verbosity);
	return mounting_take_over(arguments, successor);
}

/* @status is that of parsing, and @successor may be NULL. Frees @arguments. */
static int run(struct arguments *arguments, int status, struct server *successor)
{
	if (!status && successor) {
		status = run_as_successor(arguments, successor);
	} else if (!status) {
		log_set_verbosity(arguments->verbosity);
		if (!arguments->command->takes_program)
			process_prepare(&arguments->host);
		status = run_traced(arguments);
	}
	arguments_free(arguments);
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

static int parse_for_mount8(struct arguments *arguments, int argc, char **argv)
{
	int skipped = strcmp(argv[1], NO_SOURCE) == 0;

	mount_arguments_of(arguments)->for_mount8 = true;
	return parse_arguments(arguments, argc - skipped, argv + skipped);
}

static int parse(struct arguments *arguments, int place, int argc, char **argv)
{
	if (place == 1)
		return parse_arguments(arguments, argc - 1, argv + 1);
	if (place)
		return parse_around(arguments, argv[place], argc, argv);
	return parse_for_mount8(arguments, argc, argv);
}

static int run_words(int argc, char **argv, struct server *successor)
{
	int place = locate_command(argc, argv);
	const struct cli_command *command = place ? find_command(argv[place]) : &mount_command;
	struct arguments *arguments;

	/* A copy from or to a closed descriptor has to fail. */
	open_standard_descriptors(command == &copy_command ? O_PATH : O_RDWR);
	/* If our parent left it ignored, the kernel would throw our children's statuses away. */
	signal(SIGCHLD, SIG_DFL);
	if (!place && !is_from_mount8(argc, argv))
		return run_without_command(argc, argv);
	if (command->mounts && !successor)
		startup_record(argc, argv);
	arguments = arguments_new(command);
	if (!arguments)
		return fail_for_memory();
	return run(arguments, parse(arguments, place, argc, argv), successor);
}

int main(int argc, char **argv)
{
	static struct server successor;

	if (argc != 4 || strcmp(argv[1], TAKE_OVER_OPTION) != 0)
		return run_words(argc, argv, NULL);
	successor_greet(&successor, &argc, &argv);
	return run_words(argc, argv, &successor);
}
