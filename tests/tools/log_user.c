/* Prints what the library logs, until its standard input ends: log-user TARGET */
#include <err.h>
#include <nvmefuse/nvmefuse.h>
#include <stdio.h>

static void on_log(void *context, int priority, const char *message)
{
	fprintf(context, "%d %s\n", priority, message);
	fflush(context);
}

int main(int argc, char **argv)
{
	struct nvmefuse_host *host = nvmefuse_new();

	if (argc != 2 || !host)
		errx(2, "usage: log-user TARGET");
	nvmefuse_on_log(host, on_log, stdout);
	if (nvmefuse_add_target(host, argv[1]) || nvmefuse_connect(host))
		errx(1, "%s", nvmefuse_error());
	puts("ready");
	fflush(stdout);
	while (getchar() != EOF)
		continue;
	nvmefuse_free(host);
	return 0;
}
