/*
 * What a keeper and its servers say to each other, on a socket for each server. The two may be of
 * different builds, so a kind's number and meaning never change.
 */
#pragma once

#include <signal.h>

#include "util/error.h"

/* A successor is started as: nvmefuse --take-over SOCKET MOUNTPOINT */
#define TAKE_OVER_OPTION "--take-over"

/* Its exit status when no other try can help. */
#define EXIT_CANNOT_TAKE_OVER 3

/* The keeper speaks first only by these. A server leaves a person's signals to the keeper. */
#define SIGNAL_END SIGRTMIN
#define SIGNAL_FORCE (SIGRTMIN + 1)
#define SIGNAL_HAND_OVER (SIGRTMIN + 2)

enum message_kind {
	/* From the keeper, as answers. */
	MESSAGE_STATE = 1, /* the kept state, the startup, the lifeline and any log file */
	MESSAGE_SERVE = 2, /* /dev/fuse and any listener; 0, or the number of MESSAGE_LEFT */
	MESSAGE_DONE = 3,

	MESSAGE_FAILED = 4, /* from either, with the reason */

	/* From a server. */
	MESSAGE_MOUNT = 5,	/* the first has connected, and wants MESSAGE_SERVE */
	MESSAGE_HELLO = 6,	/* a successor wants MESSAGE_STATE */
	MESSAGE_PREPARED = 7,	/* with its program; it wants MESSAGE_SERVE */
	MESSAGE_SERVING = 8,	/* the files work */
	MESSAGE_RESTART = 9,	/* with the client who asks for that, and awaits the answer */
	MESSAGE_STAYS = 10,	/* it cannot hand over, for this reason */
	MESSAGE_LEFT = 11,	/* it has; the number is one more than the subsystems it reached */
	MESSAGE_UNMOUNTED = 12, /* someone has, so the listener's name must come free */
	MESSAGE_RELEASE = 13,	/* the host is closed; 1 if it answers until MESSAGE_DONE */
};

#define MESSAGE_FDS 4

struct message {
	uint32_t kind;
	uint32_t number;
	int32_t fds[MESSAGE_FDS]; /* 0 for none, which is never a descriptor of ours */
	char text[1000];
};

/* The descriptors stay ours too. It never blocks. */
bool message_send(int socket, const struct message *message);
void message_say(int socket, enum message_kind kind, const char *text);

/* Returns 0, -EAGAIN unless it @waits, or -EPIPE once the other side has gone. */
int message_receive(int socket, struct message *message, bool waits);

/* Sends @message, and puts the answer in its place. It fails unless that is of the kind @wanted. */
int message_ask(int socket, struct message *message, enum message_kind wanted, struct error *error);

/* Closes whichever descriptors it still has. */
void message_clear(struct message *message);
