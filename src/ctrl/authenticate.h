/* DH-HMAC-CHAP on a queue, over Authentication Send and Receive. */
#pragma once

#include "ctrl/queue.h"
#include "options/options.h"

/* In a fiber. With @generated, it also makes a key for TLS and puts it there. */
int queue_authenticate(struct queue *queue, const struct options *options, const char *subnqn,
		       struct tls_psk *generated, struct error *error);
