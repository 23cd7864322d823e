/*
 * Checks a file against a model, from 8 threads at once.
 *
 *   model FILE SEED OPERATIONS [COPY]
 *
 * The first 4 MiB are cut into extents at odd places, which are dealt out to the threads in turn.
 * So the threads share blocks but no byte, and each knows what its own bytes must be. With 0
 * operations it runs until standard input closes. COPY gets what the 4 MiB must be at the end.
 *
 * With RETRIES=1, a read or write that gets EIO is tried again. It prints how many operations there
 * were, and how many of those.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

enum {
	THREADS = 8,
	SIZE = 4 << 20,
	MAX_EXTENTS = 4096,
	LONGEST = 300000,
	MAX_RETRIED = 1000,
	MAX_SECONDS = 3000
};

static uint8_t model[SIZE];
static size_t bounds[MAX_EXTENTS + 1];
static size_t extent_count;
static unsigned long operations;
static atomic_bool stopping;
static int fd;
static bool retries;
static atomic_ulong retried;

struct player {
	pthread_t thread;
	size_t index;
	unsigned seed;
	unsigned long done;
	uint8_t seen[LONGEST];
};

static size_t below(unsigned *seed, size_t limit)
{
	return (size_t)rand_r(seed) % limit;
}

static void deal(unsigned seed)
{
	static const size_t scales[] = { 40, 700, 700, 5000, 5000, 20000, 20000, LONGEST };

	while (bounds[extent_count] < SIZE && extent_count < MAX_EXTENTS) {
		size_t length = 1 + below(&seed, scales[below(&seed, 8)]);

		bounds[extent_count + 1] = MIN(bounds[extent_count] + length, SIZE);
		extent_count++;
	}
}

/* The kernel ends a request that it was copying when its server was killed. */
static bool is_retried(void)
{
	return retries && errno == EIO && ++retried < MAX_RETRIED;
}

static void verify(uint8_t *seen, size_t offset, size_t length)
{
	while (pread(fd, seen, length, (off_t)offset) != (ssize_t)length) {
		if (!is_retried())
			err(1, "read of %zu at %zu", length, offset);
	}
	if (memcmp(seen, model + offset, length) != 0)
		errx(1, "wrong data in the %zu bytes at %zu", length, offset);
}

static void scribble(unsigned *seed, size_t offset, size_t length)
{
	uint32_t state = (uint32_t)rand_r(seed);

	for (size_t i = 0; i < length; i++) {
		state = state * 1664525 + 1013904223;
		model[offset + i] = state >> 24;
	}
	while (pwrite(fd, model + offset, length, (off_t)offset) != (ssize_t)length) {
		if (!is_retried())
			err(1, "write of %zu at %zu", length, offset);
	}
}

static void zero(int mode, size_t offset, size_t length)
{
	memset(model + offset, 0, length);
	if (fallocate(fd, mode | FALLOC_FL_KEEP_SIZE, (off_t)offset, (off_t)length) < 0)
		err(1, "zeroing of %zu at %zu", length, offset);
}

static void step(struct player *player)
{
	unsigned *seed = &player->seed;
	/* Half the time all play near the start, where they are sure to meet. */
	size_t rounds = below(seed, 2) ? 2 : extent_count / THREADS;
	size_t extent = below(seed, rounds) * THREADS + player->index;
	size_t offset = bounds[extent];
	size_t length = bounds[extent + 1] - offset;
	size_t choice = below(seed, 100);

	if (below(seed, 2)) {
		size_t skipped = below(seed, length);

		offset += skipped;
		length = 1 + below(seed, length - skipped);
	}
	if (choice < 50)
		scribble(seed, offset, length);
	else if (choice < 58)
		zero(choice % 2 ? FALLOC_FL_PUNCH_HOLE : FALLOC_FL_ZERO_RANGE, offset, length);
	else if (choice > 58)
		verify(player->seen, offset, length);
	else if (fsync(fd) < 0)
		err(1, "fsync");
}

static void *play(void *argument)
{
	struct player *player = argument;

	for (; operations ? player->done < operations / THREADS : !stopping; player->done++)
		step(player);
	return NULL;
}

static void save_model(const char *path)
{
	FILE *copy = fopen(path, "wb");

	if (!copy || fwrite(model, 1, SIZE, copy) != SIZE || fclose(copy) != 0)
		err(1, "%s", path);
}

int main(int argc, char **argv)
{
	static struct player players[THREADS];
	const char *wish = getenv("RETRIES");
	unsigned long total = 0;
	unsigned seed;

	if (argc < 4)
		errx(2, "usage: model FILE SEED OPERATIONS [COPY]");
	seed = (unsigned)strtoul(argv[2], NULL, 10);
	operations = strtoul(argv[3], NULL, 10);
	retries = wish && strcmp(wish, "1") == 0;
	alarm(MAX_SECONDS);
	fd = open(argv[1], O_RDWR);
	if (fd < 0)
		err(1, "%s", argv[1]);
	deal(seed);
	scribble(&seed, 0, SIZE);
	puts("started");
	fflush(stdout);
	for (size_t i = 0; i < THREADS; i++) {
		players[i].index = i;
		players[i].seed = (unsigned)rand_r(&seed);
		pthread_create(&players[i].thread, NULL, play, &players[i]);
	}
	while (!operations && getchar() != EOF)
		continue;
	stopping = true;
	for (size_t i = 0; i < THREADS; i++) {
		pthread_join(players[i].thread, NULL);
		total += players[i].done;
	}
	for (size_t offset = 0; offset < SIZE; offset += LONGEST)
		verify(players[0].seen, offset, MIN(LONGEST, SIZE - offset));
	if (argc > 4)
		save_model(argv[4]);
	printf("%lu %lu\n", total, retried);
	return 0;
}
