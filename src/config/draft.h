/* An entry of a configuration file, while it is read. */
#pragma once

#include "config/setup.h"

/* Its keys are only the file's. */
struct draft {
	struct target_parts parts;
	struct options options;
	struct options whole_mount; /* what setup->base becomes, if the entry is used */
	bool discovers;
	bool has_own_security; /* so it is used or it is an error, and is never skipped */
	struct error flaw;     /* the first */
	unsigned flaw_line;
};

void draft_init(struct draft *draft, const struct setup *setup);

/* By its name, or if that is NULL by its letter. */
const struct option_spec *draft_find_option(const char *name, char letter);

/* The draft may keep @value. A bad one is only noted, since the entry may not be for us at all. */
void draft_set(struct draft *draft, const struct setup *setup, const struct option_spec *option,
	       const char *value);
void draft_note_flaw(struct draft *draft, const struct setup *setup, const struct error *flaw);

/* For settings that several entries share: a flaw in them is an error. */
int draft_accept(const struct draft *draft, struct setup *setup, struct error *error);
