#include "report/json.h"

#include <stdio.h>

#include "util/text.h"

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
