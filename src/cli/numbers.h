/* Parsers for options whose field is a uint64_t. */
#pragma once

#include "util/error.h"

/* Decimal, or hexadecimal after 0x. */
int parse_u8(const char *value, void *field, struct error *error);
int parse_u32(const char *value, void *field, struct error *error);
int parse_u64(const char *value, void *field, struct error *error);

/* Such as 4096 or 1M. */
int parse_size(const char *value, void *field, struct error *error);
