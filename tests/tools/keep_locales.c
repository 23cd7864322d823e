/*
 * Preloaded into nbdkit beside ASan. p11-kit's constructor has ASan start under the lock of the C
 * library's locales, which spoils that lock, so freeing a locale at exit would wait for ever.
 */
#include <locale.h>

void freelocale(locale_t dataset)
{
	(void)dataset;
}
