/* Intrusive circular lists. An entry that is in no list is zeroed, so none needs setting up. */
#pragma once

#include "util/base.h"

struct list {
	struct list *next;
	struct list *prev;
};

static inline void list_init(struct list *head)
{
	head->next = head;
	head->prev = head;
}

static inline bool list_empty(const struct list *head)
{
	return head->next == head;
}

static inline bool list_linked(const struct list *entry)
{
	return entry->next != NULL;
}

static inline void list_insert_after(struct list *position, struct list *entry)
{
	entry->prev = position;
	entry->next = position->next;
	position->next->prev = entry;
	position->next = entry;
}

static inline void list_append(struct list *head, struct list *entry)
{
	list_insert_after(head->prev, entry);
}

static inline void list_remove(struct list *entry)
{
	if (!list_linked(entry))
		return;
	entry->prev->next = entry->next;
	entry->next->prev = entry->prev;
	*entry = (struct list){ 0 };
}

/* Removes and returns the first entry of a list that has one. */
static inline struct list *list_shift(struct list *head)
{
	struct list *first = head->next;

	head->next = first->next;
	head->next->prev = head;
	*first = (struct list){ 0 };
	return first;
}

/* Makes @to a list of all the entries of @from, which is left empty. */
static inline void list_take_all(struct list *to, struct list *from)
{
	list_insert_after(from, to);
	list_remove(from);
	list_init(from);
}

#define list_pop(head, type, member) container_of(list_shift(head), type, member)

/* The body may remove the current item, and no other. */
#define list_for_each(item, head, type, member) \
	for (type *item = container_of((head)->next, type, member), *item##_next; \
	     (char *)item + offsetof(type, member) != (char *)(head) && \
	     (item##_next = container_of(item->member.next, type, member), true); \
	     item = item##_next)
