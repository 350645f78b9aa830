/* Preloaded, this makes a local disk behave as a cluster's may. */
#include <errno.h>
#include <stdlib.h>

/* It fails with the errno in FLOCK_ERRNO. With 0 it always succeeds, as if each process were on
   a node of its own. */
int flock(int descriptor, int operation) {
    errno = atoi(getenv("FLOCK_ERRNO"));
    return errno ? -1 : 0;
}

int link(const char *from, const char *to) {
    errno = EPERM;
    return -1;
}

int linkat(int from_folder, const char *from, int to_folder, const char *to, int flags) {
    return link(from, to);
}
