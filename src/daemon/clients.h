/* The server's side of the control socket: a fiber for each client, on the server's loop. */
#pragma once

struct server;

/* Takes every client that is waiting. */
void clients_accept(struct server *server);

/* Once the server has ended: returns when each client has had its answer. */
void clients_dismiss(struct server *server);
