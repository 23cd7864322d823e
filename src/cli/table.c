#include "cli/table.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_COLUMNS 16

void table_add(struct table *table, const char *format, ...)
{
	va_list arguments;

	if (powerof2(table->count)) {
		char **grown = reallocarray(table->cells, MAX(2 * table->count, 1), sizeof(*grown));

		if (!grown)
			return;
		table->cells = grown;
	}
	va_start(arguments, format);
	if (vasprintf(&table->cells[table->count], format, arguments) >= 0)
		table->count++;
	va_end(arguments);
}

void table_add_all(struct table *table, const char *const *cells)
{
	for (; *cells; cells++)
		table_add(table, "%s", *cells);
}

void table_print(struct table *table)
{
	size_t columns = strlen(table->alignment);
	int widths[MAX_COLUMNS] = { 0 };

	for (size_t i = 0; i < table->count; i++)
		widths[i % columns] = MAX(widths[i % columns], (int)strlen(table->cells[i]));
	for (size_t i = 0; i < table->count; i++) {
		size_t column = i % columns;
		bool last = column == columns - 1;
		int width = table->alignment[column] == 'r' ? widths[column]
			    : last			    ? 0
							    : -widths[column];

		printf("%*s%s", width, table->cells[i], last ? "\n" : "  ");
		free(table->cells[i]);
	}
	free(table->cells);
	*table = (struct table){ .alignment = table->alignment };
}
