/* From a draft to an entry of the setup, unless it is flawed, foreign or a repetition. */
#pragma once

#include "config/draft.h"

/* Adds the entry, or skips it with the reason. */
int setup_add(struct setup *setup, const struct draft *draft, struct error *error);
