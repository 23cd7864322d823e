/* One ephemeral Diffie-Hellman exchange in a group of RFC 7919. */
#pragma once

#include "util/base.h"

enum dh_group {
	DH_NONE,
	DH_2048,
	DH_3072,
	DH_4096,
	DH_6144,
	DH_8192
};

#define MAX_DH_SIZE 1024

size_t dh_size(enum dh_group group);

/*
 * All three values are big-endian and dh_size() long, leading zeros included. Returns -EINVAL if
 * theirs is not a sound public value.
 */
int dh_exchange(enum dh_group group, const uint8_t *theirs, uint8_t *ours, uint8_t *shared);
