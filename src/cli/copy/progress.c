#include <stdio.h>
#include <unistd.h>

#include "cli/copy/copy.h"

#define BAR_WIDTH 24
#define REFRESH (200 * MILLISECOND)

void progress_show(struct progress *progress, uint64_t done)
{
	static const char full[BAR_WIDTH + 1] = "########################";
	uint64_t now = clock_now();
	double rate = (double)done / in_seconds(now - progress->started + 1);
	double share = (double)done / (double)progress->total;

	if (now < MAX(progress->started, progress->shown_at) + REFRESH || !done ||
	    !isatty(STDERR_FILENO))
		return;
	progress->shown_at = now;
	fprintf(stderr, "\r\033[K%s %s, %s/s", progress->verb, text_size(done).string,
		text_size((uint64_t)rate).string);
	if (progress->total != UNKNOWN_SIZE) {
		unsigned left = (unsigned)((double)(progress->total - done) / rate);

		fprintf(stderr, " [%-*.*s] %.0f%%, %u:%02u left", BAR_WIDTH,
			(int)(share * BAR_WIDTH), full, 100 * share, left / 60, left % 60);
	}
}

void progress_end(const struct progress *progress)
{
	if (progress->shown_at)
		fputs("\r\033[K", stderr);
}
