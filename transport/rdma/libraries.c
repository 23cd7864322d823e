/*
 * Not a module of ours that links with them: after an upgrade, a running mount would load one of
 * another build.
 */
#include "transport/rdma/libraries.h"

#include <dlfcn.h>
#include <pthread.h>

#include "util/text.h"

struct libibverbs libibverbs;
struct librdmacm librdmacm;

#define FIND_VERB(name) { "ibv_" #name, &libibverbs.name },
#define FIND_CM_CALL(name) { "rdma_" #name, &librdmacm.name },

static const struct {
	const char *name;
	void *member;
} functions[] = { FOR_EACH_VERB(FIND_VERB) FOR_EACH_CM_CALL(FIND_CM_CALL) };

/* They are looked up as a linked program's would be, so LD_PRELOAD still works. */
static bool load(void)
{
	if (!dlopen("libibverbs.so.1", RTLD_NOW | RTLD_GLOBAL) ||
	    !dlopen("librdmacm.so.1", RTLD_NOW | RTLD_GLOBAL))
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(functions); i++) {
		void *function = dlsym(RTLD_DEFAULT, functions[i].name);

		if (!function)
			return false;
		memcpy(functions[i].member, &function, sizeof(function));
	}
	return true;
}

int rdma_libraries_load(struct error *error)
{
	static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
	static bool are_loaded;
	const char *cause;
	bool works;

	pthread_mutex_lock(&mutex);
	are_loaded = are_loaded || load();
	works = are_loaded;
	pthread_mutex_unlock(&mutex);
	if (works)
		return 0;
	cause = dlerror();
	return error_set(error, -EPROTONOSUPPORT,
			 "RDMA's libraries cannot be loaded (%.500s); use TCP, or install the "
			 "packages librdmacm1 and ibverbs-providers",
			 text_escape(cause ? cause : "no reason is given").string);
}
