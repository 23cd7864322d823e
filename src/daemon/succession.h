/* Which server a keeper runs next: after a crash, and for a restart. */
#pragma once

#include "daemon/keeper.h"
#include "daemon/message.h"

/* Puts what a server must know of the mount in the kept state. */
void succession_describe_mount(struct keeper *keeper);

/* Gives the server /dev/fuse. @left is as in struct restart. */
void succession_let_serve(struct keeper *keeper, uint32_t left);

/* It may take the message's descriptors. */
void succession_hear(struct keeper *keeper, struct server_process *sender, struct message *message);

/* The process has been reaped, and heard to the end. */
void succession_follow(struct keeper *keeper, struct server_process *process, int status);

void succession_look_at_clock(struct keeper *keeper);

/* No server follows from now on. */
void succession_release(struct keeper *keeper, bool is_served);
