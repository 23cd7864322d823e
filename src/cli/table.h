/* Text in aligned columns. */
#pragma once

#include "util/base.h"

/* Cells are added row by row. @alignment has an 'l' or an 'r' for each column. */
struct table {
	const char *alignment;
	char **cells;
	size_t count;
};

void table_add(struct table *table, const char *format, ...) PRINTF_LIKE(2);
void table_add_all(struct table *table, const char *const *cells);

/* Prints it and frees its cells. */
void table_print(struct table *table);
