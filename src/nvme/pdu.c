#include "nvme/pdu.h"

#include <isa-l/crc.h>
#include <string.h>

uint32_t digest_update(uint32_t crc, const void *data, size_t length)
{
	return crc32_iscsi((unsigned char *)data, (int)length, crc);
}

size_t pdu_frame(const struct pdu_format *format, struct pdu_header *header, uint32_t data_length,
		 uint8_t *out)
{
	unsigned alignment = 4 * (format->alignment + 1U);
	unsigned unpadded = header->hlen + (format->digests & PDU_HDGST ? DIGEST_SIZE : 0);
	unsigned size = data_length ? roundup(unpadded, alignment) : unpadded;

	header->flags |= format->digests & (data_length ? PDU_HDGST | PDU_DDGST : PDU_HDGST);
	header->pdo = data_length ? (uint8_t)size : 0;
	header->plen = htole32(size + data_length + (header->flags & PDU_DDGST ? DIGEST_SIZE : 0));
	memcpy(out, header, header->hlen);
	if (header->flags & PDU_HDGST) {
		le32 digest = digest_of(out, header->hlen);

		memcpy(out + header->hlen, &digest, DIGEST_SIZE);
	}
	memset(out + unpadded, 0, size - unpadded);
	return size;
}

size_t pdu_terminate(struct pdu_terminate *pdu, enum pdu_type type, enum fatal_error_status fes,
		     uint32_t fei, const void *culprit, size_t culprit_length)
{
	size_t quoted = MIN(culprit_length, sizeof(pdu->culprit));

	*pdu = (struct pdu_terminate){
		.header = { .type = type,
			    .hlen = TERMINATE_HLEN,
			    .plen = htole32(TERMINATE_HLEN + quoted) },
		.fes = htole16(fes),
		.fei_low = htole16((uint16_t)fei),
		.fei_high = htole16(fei >> 16),
	};
	memcpy(pdu->culprit, culprit, quoted);
	return TERMINATE_HLEN + quoted;
}
