#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/cli.h"
#include "cli/log.h"
#include "cli/process.h"
#include "cli/session.h"
#include "transport/tcp/trace.h"

static const struct cli_command *const commands[] = {
	&mount_command,		 &umount_command,
	&status_command,	 &run_command,
	&discover_command,	 &list_command,
	&doctor_command,	 &ping_command,
	&bench_command,		 &copy_command,
	&id_ctrl_command,	 &id_ns_command,
	&smart_log_command,	 &error_log_command,
	&ana_log_command,	 &get_log_command,
	&admin_passthru_command, &resv_register_command,
	&resv_acquire_command,	 &resv_release_command,
	&resv_report_command,	 &gen_hostnqn_command,
	&gen_tls_key_command,	 &check_tls_key_command,
	&gen_dhchap_key_command, &check_dhchap_key_command,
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

static int unknown_command(const char *typed)
{
	const char *nearest = commands[0]->name;
	struct text shown = text_escape(typed);

	/* What follows might be a secret. */
	shown.string[strcspn(shown.string, "=: ")] = '\0';
	for (size_t i = 1; i < ARRAY_SIZE(commands); i++) {
		if (distance(typed, commands[i]->name) < distance(typed, nearest))
			nearest = commands[i]->name;
	}
	if (distance(typed, nearest) <= 2)
		log_line(LOG_ERR, "there is no command \"%s\"; did you mean \"%s\"?", shown.string,
			 nearest);
	else
		log_line(LOG_ERR, "there is no command \"%s\"; see 'nvmefuse --help'",
			 shown.string);
	return EXIT_USAGE;
}

/* Otherwise a socket could become standard error, and a warning would go to the target. */
static void open_standard_descriptors(void)
{
	int fd;

	do
		fd = open("/dev/null", O_RDWR);
	while (fd >= 0 && fd <= STDERR_FILENO);
	if (fd >= 0)
		close(fd);
}

static int run_traced(struct arguments *arguments)
{
	struct link_options *options = &arguments->host.link;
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

static int run(const struct cli_command *command, int argc, char **argv, bool for_mount8)
{
	struct arguments arguments;
	int status = parse_arguments(command, argc, argv, &arguments);

	if (!status) {
		log_set_verbosity(arguments.verbosity);
		arguments.for_mount8 = for_mount8;
		if (!command->takes_program)
			process_prepare(&arguments.host);
		status = run_traced(&arguments);
	}
	keyring_clear(&arguments.host.security.keys);
	setup_clear(&arguments.setup);
	if ((fflush(stdout) != 0 || ferror(stdout)) && !status) {
		log_line(LOG_ERR, "cannot write the output: %s", strerror(errno));
		return EXIT_FAILURE;
	}
	return status;
}

/* For the type fuse.nvmefuse, mount(8) runs: nvmefuse SOURCE MOUNTPOINT -o OPTIONS */
static bool is_from_mount8(int argc, char **argv)
{
	return argc == 5 && *argv[2] == '/' && strcmp(argv[3], "-o") == 0;
}

int main(int argc, char **argv)
{
	const struct cli_command *command;

	open_standard_descriptors();
	/* If our parent left it ignored, the kernel would throw our children's statuses away. */
	signal(SIGCHLD, SIG_DFL);
	if (argc < 2) {
		print_overview(stderr);
		return EXIT_USAGE;
	}
	if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0 ||
	    strcmp(argv[1], "help") == 0) {
		print_overview(stdout);
		return EXIT_SUCCESS;
	}
	if (strcmp(argv[1], "--version") == 0 || strcmp(argv[1], "version") == 0) {
		puts("nvmefuse " VERSION);
		return EXIT_SUCCESS;
	}
	command = find_command(argv[1]);
	if (command)
		return run(command, argc - 1, argv + 1, false);
	if (!is_from_mount8(argc, argv))
		return unknown_command(argv[1]);
	return strcmp(argv[1], NO_SOURCE) == 0 ? run(&mount_command, argc - 1, argv + 1, true)
					       : run(&mount_command, argc, argv, true);
}
