/*
 * assert(), whatever the build says: going on after one of our own rules has broken could spoil a
 * disk. So assertions are cheap, and none depends on what a target or a user does.
 */
#pragma once

#undef NDEBUG
#include <assert.h>

#define implies(premise, conclusion) (!(premise) || (conclusion))
