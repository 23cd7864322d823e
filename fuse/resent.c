#include "fuse/resent.h"

#include <stdlib.h>

#include "fuse/dispatch.h"
#include "fuse/request.h"

#define DEATHS_TO_GO_ALONE 2

/* A request that takes longer is waiting for something, and has the field to itself no more. */
#define TURN SECOND
#define LOOK_INTERVAL MILLISECOND

/* A record that this many servers have not needed is of a request whose caller was killed. */
#define FORGOTTEN_AFTER 32

struct held_request {
	struct list link;
	struct kept_request *record;
	uint64_t message[];
};

/* Returns NULL if there is no room, and the request then goes unwatched. */
static struct kept_request *record_for(struct kept *kept, uint64_t unique)
{
	uint64_t restarts = kept->header->restarts;
	struct kept_request *spare = NULL;

	for (uint32_t number = 1; number <= kept->capacities[KEPT_REQUESTS]; number++) {
		struct kept_request *record = kept_record(kept, KEPT_REQUESTS, number);

		if (record->unique == unique) {
			record->seen_by = restarts;
			return record;
		}
		if (!spare && (!record->unique || restarts - record->seen_by > FORGOTTEN_AFTER))
			spare = record;
	}
	if (spare) {
		*spare = (struct kept_request){ .seen_by = restarts };
		spare->unique = unique;
	}
	return spare;
}

/* If it becomes a struct request, that takes the record over. */
static void dispatch_watched(struct channel *channel, struct fuse_in_header *header,
			     struct kept_request *record)
{
	record->blame.at_work++;
	channel->watched = record;
	dispatch(channel, header);
	record->blame.at_work--;
	if (channel->watched)
		record->unique = 0;
	channel->watched = NULL;
}

static void refuse(struct channel *channel, const struct fuse_in_header *header,
		   struct kept_request *record, int error)
{
	request_refuse(channel->fs, header, error);
	record->unique = 0;
}

static void on_turn_timer(struct loop_timer *timer)
{
	struct channel *channel = container_of(timer, struct channel, turn_timer);
	uint64_t now = loop_now(channel->loop);

	if (!channel->alone || !channel->alone->unique || now >= channel->turn_ends) {
		struct held_request *held = list_pop(&channel->held, struct held_request, link);
		const struct fuse_in_header *header = (const void *)held->message;

		channel->alone = held->record;
		channel->turn_ends = now + TURN;
		dispatch_watched(channel,
				 memcpy(channel->inbox + INBOX_HEADER, header, header->len),
				 held->record);
		free(held);
	}
	if (!list_empty(&channel->held))
		loop_timer_set(channel->loop, timer, now + LOOK_INTERVAL);
	fiber_wake(&channel->quiet);
}

static bool hold(struct channel *channel, const struct fuse_in_header *header,
		 struct kept_request *record)
{
	struct held_request *held = calloc(1, sizeof(*held) + header->len);

	if (!held)
		return false;
	held->record = record;
	memcpy(held->message, header, header->len);
	list_append(&channel->held, &held->link);
	channel->turn_timer.fire = on_turn_timer;
	loop_timer_set(channel->loop, &channel->turn_timer, 0);
	return true;
}

void resent_serve(struct channel *channel, struct fuse_in_header *header)
{
	struct fs *fs = channel->fs;
	struct kept_request *record = record_for(fs->options.kept, header->unique);
	uint32_t deaths = record ? kept_blame_death(&record->blame) : 0;

	if (!record) {
		dispatch(channel, header);
	} else if (deaths >= DEATHS_TO_FAIL) {
		fs->options.warn(fs->options.context,
				 "a request has been at work each time that the server died, so it "
				 "is failed");
		fs->kept->has_served = true;
		refuse(channel, header, record, -EIO);
	} else if (deaths < DEATHS_TO_GO_ALONE || !hold(channel, header, record)) {
		dispatch_watched(channel, header, record);
	}
}

void resent_stop(struct channel *channel)
{
	loop_timer_stop(&channel->turn_timer);
	while (!list_empty(&channel->held)) {
		struct held_request *held = list_pop(&channel->held, struct held_request, link);

		refuse(channel, (const void *)held->message, held->record, -ESHUTDOWN);
		free(held);
	}
}
