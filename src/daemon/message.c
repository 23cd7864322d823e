#include "daemon/message.h"

#include <sys/socket.h>
#include <unistd.h>

#include "util/text.h"

union descriptors {
	struct cmsghdr header;
	char bytes[CMSG_SPACE(MESSAGE_FDS * sizeof(int))];
};

bool message_send(int socket, const struct message *message)
{
	union descriptors control = { 0 };
	struct msghdr envelope = { .msg_iov = &(struct iovec){ (void *)message, sizeof(*message) },
				   .msg_iovlen = 1 };
	size_t size = 0;

	for (size_t i = 0; i < MESSAGE_FDS; i++) {
		if (message->fds[i] <= 0)
			continue;
		memcpy(CMSG_DATA(&control.header) + size, &message->fds[i], sizeof(int));
		size += sizeof(int);
	}
	if (size) {
		control.header.cmsg_len = CMSG_LEN(size);
		control.header.cmsg_level = SOL_SOCKET;
		control.header.cmsg_type = SCM_RIGHTS;
		envelope.msg_control = &control;
		envelope.msg_controllen = CMSG_SPACE(size);
	}
	return sendmsg(socket, &envelope, MSG_NOSIGNAL | MSG_DONTWAIT) > 0;
}

void message_say(int socket, enum message_kind kind, const char *text)
{
	struct message message = { .kind = kind };

	text_copy(message.text, sizeof(message.text), text);
	message_send(socket, &message);
}

int message_receive(int socket, struct message *message, bool waits)
{
	union descriptors control = { 0 };
	struct msghdr envelope = { .msg_iov = &(struct iovec){ message, sizeof(*message) },
				   .msg_iovlen = 1,
				   .msg_control = &control,
				   .msg_controllen = sizeof(control) };
	int flags = MSG_CMSG_CLOEXEC | (waits ? 0 : MSG_DONTWAIT);
	size_t taken = 0;
	ssize_t size;

	*message = (struct message){ 0 };
	/* A reset only says that ours went unread. Theirs are still there. */
	do
		size = recvmsg(socket, &envelope, flags);
	while (size < 0 && (errno == EINTR || errno == ECONNRESET));
	if (size <= 0)
		return size < 0 && errno == EAGAIN ? -EAGAIN : -EPIPE;
	message->text[sizeof(message->text) - 1] = '\0';
	for (size_t i = 0; i < MESSAGE_FDS; i++) {
		bool has_come = message->fds[i] > 0 && control.header.cmsg_len > CMSG_LEN(taken);

		message->fds[i] = 0;
		if (!has_come)
			continue;
		memcpy(&message->fds[i], CMSG_DATA(&control.header) + taken, sizeof(int));
		taken += sizeof(int);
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
