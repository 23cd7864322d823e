/* What stat() shows. A device's file keeps its mode, owner and times while the mount lasts. */
#pragma once

#include "fuse/types.h"

/* The date at which loop_now() was @loop_time. */
struct timespec calendar_time(const struct fs *fs, uint64_t loop_time);

struct inode_attributes attributes_at_first(const struct fs *fs, enum node_kind kind);

/* Brings the device's times up to date with its writes. Under its mutex. */
void account_for_writes(struct device *device);

void node_attributes(const struct fs *fs, const struct node *node, struct stat *attributes);
unsigned node_cache_seconds(const struct fs *fs, const struct node *node);

/* A node's attributes and their cache time, as the body of a reply. */
void fill_attributes(const struct fs *fs, const struct node *node, struct fuse_attr_out *out);
