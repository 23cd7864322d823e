#pragma once

#include <openssl/ssl.h>

#include "auth/psk.h"

/* Gives OpenSSL a key for TLS 1.3, on either side. */
SSL_SESSION *tls_psk_session(SSL *ssl, const struct tls_psk *psk);
