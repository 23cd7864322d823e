#include <err.h>
#include <fcntl.h>
#include <getopt.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "contrib/target/target.h"
#include "options/target.h"

#define EXIT_USAGE 2

struct subsystem subsystem = { .nqn = "nqn.2026-01.org.example:sample",
			       .blocks.block_size = 4096,
			       .has_write_cache = true };

static const char usage[] =
	"Usage: nvmefuse-target [OPTION]... SIZE|FILE...\n"
	"A sample NVMe/TCP target with one namespace an operand. Not for real data.\n\n"
	"Example:\n"
	"  nvmefuse-target 1G disk.img\n\n"
	"Options:\n"
	"  --listen HOST:PORT  up to 8 times (127.0.0.1:4420); port 0 picks one\n"
	"  --nqn NQN           the subsystem (nqn.2026-01.org.example:sample)\n"
	"  --block-size N      a power of two from 512 to 65536 (4096)\n"
	"  --no-write-cache    report none, and write a FILE through\n"
	"  --protection        give each SIZE protection information of type 1\n"
	"  --tls-key SECRET    require TLS with this key, or @FILE\n";

static void open_disk(const char *operand, struct disk *disk)
{
	disk->fd = -1;
	if (!text_to_size(operand, &disk->size)) {
		if (subsystem.blocks.format.metadata_size)
			errx(EXIT_USAGE, "--protection needs a SIZE, since %s has no room for tags",
			     operand);
		disk->fd = open(operand, O_RDWR | O_CLOEXEC);
		if (disk->fd < 0)
			err(EXIT_FAILURE, "%s is not a size such as 64M, and cannot be opened",
			    operand);
		disk->size = (uint64_t)MAX(lseek(disk->fd, 0, SEEK_END), 0);
	}
	disk->size = disk->size / subsystem.blocks.block_size * stored_block_size();
	if (!disk->size)
		errx(EXIT_FAILURE, "%s is smaller than one block of %u bytes", operand,
		     subsystem.blocks.block_size);
	disk->bytes = mmap(NULL, disk->size, PROT_READ | PROT_WRITE,
			   disk->fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE : MAP_SHARED,
			   disk->fd, 0);
	if (disk->bytes == MAP_FAILED)
		err(EXIT_FAILURE, "cannot map %s", operand);
	if (disk->fd < 0)
		madvise(disk->bytes, disk->size, MADV_HUGEPAGE);
	mark_unwritten(disk->bytes, disk->size);
}

static void parse_address(const char *text, struct address *address, struct endpoint *endpoint)
{
	size_t length = strlen(text);
	bool any_port = length > 2 && strcmp(text + length - 2, ":0") == 0;
	struct target target;
	struct error error;
	char copy[256];
	const char *port;

	text_copy(copy, any_port ? MIN(length - 1, sizeof(copy)) : sizeof(copy), text);
	if (target_parse(copy, &target, &error))
		errx(EXIT_USAGE, "--listen: %s", error.text);
	*address = target.address;
	if (!endpoint_parse(strcmp(address->host, "localhost") == 0 ? "127.0.0.1" : address->host,
			    endpoint))
		errx(EXIT_USAGE, "--listen needs an IP address, not %s", address->host);
	port = *address->service ? address->service : NVME_PORT;
	((struct sockaddr_in *)&endpoint->storage)->sin_port =
		any_port ? 0 : htons((uint16_t)strtoul(port, NULL, 10));
}

static int listen_on(const char *text, struct endpoint *endpoint)
{
	struct sockaddr *name = (struct sockaddr *)&endpoint->storage;
	struct address address;
	int on = 1;
	int fd;

	parse_address(text, &address, endpoint);
	fd = socket(name->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) ||
	    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on)) ||
	    bind(fd, name, endpoint->length) || listen(fd, SOMAXCONN) ||
	    getsockname(fd, name, &endpoint->length))
		err(EXIT_FAILURE, "cannot listen on %s", text);
	sprintf(address.service, "%u", port_number(endpoint));
	printf("listening on %s\n", address_name(&address).string);
	return fd;
}

static void admit(int listener)
{
	int fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
	struct connection *connection = fd < 0 ? NULL : calloc(1, sizeof(*connection));
	pthread_t thread;

	if (connection) {
		connection->fd = fd;
		if (pthread_create(&thread, NULL, serve_connection, connection) == 0) {
			pthread_detach(thread);
			return;
		}
	}
	free(connection);
	if (fd >= 0)
		close(fd);
}

/* Returns how many addresses there are. */
static unsigned parse_options(int argc, char **argv, const char **addresses)
{
	static const struct option options[] = {
		{ "listen", required_argument, NULL, 'l' },
		{ "nqn", required_argument, NULL, 'n' },
		{ "block-size", required_argument, NULL, 'b' },
		{ "no-write-cache", no_argument, NULL, 'w' },
		{ "protection", no_argument, NULL, 'p' },
		{ "tls-key", required_argument, NULL, 'k' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 },
	};
	unsigned count = 0;
	uint64_t size;

	for (int option; (option = getopt_long(argc, argv, "h", options, NULL)) != -1;) {
		if (option == 'l' && count < MAX_LISTENERS) {
			addresses[count++] = optarg;
		} else if (option == 'n' && *optarg && strlen(optarg) <= NQN_MAX_LENGTH) {
			subsystem.nqn = optarg;
		} else if (option == 'w') {
			subsystem.has_write_cache = false;
		} else if (option == 'p') {
			subsystem.blocks.format = (struct block_format){ .metadata_size = 8,
									 .protection_type = 1,
									 .guard_bits = 16 };
		} else if (option == 'k') {
			tls_require(optarg);
		} else if (option == 'b' && text_to_size(optarg, &size) && powerof2(size) &&
			   size >= 512 && size <= 64 * KIB) {
			subsystem.blocks.block_size = (unsigned)size;
		} else {
			fputs(usage, option == 'h' ? stdout : stderr);
			exit(option == 'h' ? EXIT_SUCCESS : EXIT_USAGE);
		}
	}
	if (!count)
		addresses[count++] = "127.0.0.1";
	if (optind == argc)
		errx(EXIT_USAGE, "give a SIZE or a FILE, as in 'nvmefuse-target 1G'");
	return count;
}

int main(int argc, char **argv)
{
	const char *addresses[MAX_LISTENERS];
	struct pollfd listeners[MAX_LISTENERS];
	unsigned count = parse_options(argc, argv, addresses);

	subsystem.port_count = count;
	subsystem.disk_count = (unsigned)(argc - optind);
	subsystem.disks = calloc(subsystem.disk_count, sizeof(struct disk));
	if (!subsystem.disks)
		err(EXIT_FAILURE, "cannot start");
	for (unsigned i = 0; i < subsystem.disk_count; i++)
		open_disk(argv[optind + (int)i], &subsystem.disks[i]);
	for (unsigned i = 0; i < count; i++)
		listeners[i] = (struct pollfd){ .fd = listen_on(addresses[i], &subsystem.ports[i]),
						.events = POLLIN };
	fflush(stdout);
	signal(SIGPIPE, SIG_IGN);
	while (poll(listeners, count, -1) >= 0 || errno == EINTR) {
		for (unsigned i = 0; i < count; i++) {
			if (listeners[i].revents)
				admit(listeners[i].fd);
		}
	}
	err(EXIT_FAILURE, "cannot wait for connections");
}
