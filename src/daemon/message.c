#include "daemon/message.h"

#include <assert.h>
#include <sys/socket.h>
#include <unistd.h>

#include "util/descriptors.h"
#include "util/text.h"

static_assert(MESSAGE_FDS <= MAX_PASSED_DESCRIPTORS, "a message goes in one piece");

bool message_send(int socket, const struct message *message)
{
	struct iovec bytes = { (void *)message, sizeof(*message) };
	struct descriptors passed = { 0 };

	for (size_t i = 0; i < MESSAGE_FDS; i++) {
		if (message->fds[i] > 0)
			passed.fds[passed.count++] = message->fds[i];
	}
	return descriptors_send(socket, bytes, &passed, MSG_DONTWAIT) > 0;
}

void message_say(int socket, enum message_kind kind, const char *text)
{
	struct message message = { .kind = kind };

	text_copy(message.text, sizeof(message.text), text);
	message_send(socket, &message);
}

int message_receive(int socket, struct message *message, bool waits)
{
	struct iovec bytes = { message, sizeof(*message) };
	int flags = waits ? 0 : MSG_DONTWAIT;
	struct descriptors passed;
	size_t taken = 0;
	ssize_t size;

	*message = (struct message){ 0 };
	/* A reset only says that ours went unread. Theirs are still there. */
	do
		size = descriptors_receive(socket, bytes, MESSAGE_FDS, &passed, flags);
	while (size < 0 && (errno == EINTR || errno == ECONNRESET));
	if (size <= 0)
		return size < 0 && errno == EAGAIN ? -EAGAIN : -EPIPE;
	message->text[sizeof(message->text) - 1] = '\0';
	for (size_t i = 0; i < MESSAGE_FDS; i++) {
		bool has_come = message->fds[i] > 0 && taken < passed.count;

		message->fds[i] = has_come ? passed.fds[taken++] : 0;
	}
	return 0;
}

int message_ask(int socket, struct message *message, enum message_kind wanted, struct error *error)
{
	if (!message_send(socket, message) || message_receive(socket, message, true))
		return error_set(error, -EPIPE, "the mount's keeper does not answer");
	if (message->kind == wanted)
		return 0;
	message_clear(message);
	return error_set(error, -EIO, "%s", message->text);
}

void message_clear(struct message *message)
{
	for (size_t i = 0; i < MESSAGE_FDS; i++) {
		if (message->fds[i] > 0)
			close(message->fds[i]);
		message->fds[i] = 0;
	}
}
