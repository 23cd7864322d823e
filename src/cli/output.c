#include "cli/output.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "util/text.h"

#define MAX_COLUMNS 16

void json_add_string(json_object *object, const char *key, const char *safe)
{
	json_object_object_add(object, key, json_object_new_string(safe));
}

void json_add_text(json_object *object, const char *key, const char *raw)
{
	json_add_string(object, key, text_escape(raw).string);
}

void json_add_number(json_object *object, const char *key, uint64_t number)
{
	json_object_object_add(object, key, json_object_new_uint64(number));
}

void json_add_bool(json_object *object, const char *key, bool value)
{
	json_object_object_add(object, key, json_object_new_boolean(value));
}

json_object *json_add_array(json_object *object, const char *key)
{
	json_object *array = json_object_new_array();

	json_object_object_add(object, key, array);
	return array;
}

json_object *json_add_object(json_object *object, const char *key)
{
	json_object *member = json_object_new_object();

	json_object_object_add(object, key, member);
	return member;
}

json_object *json_append_object(json_object *array)
{
	json_object *item = json_object_new_object();

	json_object_array_add(array, item);
	return item;
}

const char *json_string_at(const json_object *object, const char *key)
{
	const char *string = json_object_get_string(json_object_object_get(object, key));

	return string ? string : "";
}

uint64_t json_number_at(const json_object *object, const char *key)
{
	return json_object_get_uint64(json_object_object_get(object, key));
}

json_object *json_item_at(const json_object *object, const char *key, size_t index)
{
	const json_object *array = json_object_object_get(object, key);

	return json_object_is_type(array, json_type_array) ? json_object_array_get_idx(array, index)
							   : NULL;
}

static const char *to_text(json_object *object)
{
	return json_object_to_json_string_ext(object, JSON_C_TO_STRING_PRETTY |
							      JSON_C_TO_STRING_SPACED |
							      JSON_C_TO_STRING_NOSLASHESCAPE);
}

char *json_format(json_object *object)
{
	char *text;

	return asprintf(&text, "%s\n", to_text(object)) < 0 ? NULL : text;
}

void json_print(json_object *object)
{
	puts(to_text(object));
}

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
