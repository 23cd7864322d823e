/* Building and reading reports. Each is built once as JSON, and any text is made from that. */
#pragma once

#include <json.h>

#include "util/base.h"

/* Text is escaped here, so what these add is safe wherever it is printed. */
void json_add_text(json_object *object, const char *key, const char *raw);

/* For text that is already escaped, such as an error's. */
void json_add_string(json_object *object, const char *key, const char *safe);
void json_add_number(json_object *object, const char *key, uint64_t number);
void json_add_bool(json_object *object, const char *key, bool value);
json_object *json_add_array(json_object *object, const char *key);
json_object *json_add_object(json_object *object, const char *key);
json_object *json_append_object(json_object *array);

/* A missing member reads as "", 0 or an empty array. */
const char *json_string_at(const json_object *object, const char *key);
uint64_t json_number_at(const json_object *object, const char *key);
json_object *json_item_at(const json_object *object, const char *key, size_t index);

#define json_for_each(item, object, key) \
	for (size_t item##_index = 0, item##_more = 1; item##_more; item##_more = 0) \
		for (json_object * item; (item = json_item_at(object, key, item##_index)); \
		     item##_index++)

/* With a final newline. The caller frees it. */
char *json_format(json_object *object);
void json_print(json_object *object);
