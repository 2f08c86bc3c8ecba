// Makes chosen file operations fail, in a process that has this library in LD_PRELOAD. It touches only
// files under $FAILING_DISK, and takes its orders from the file $FAILING_DISK.plan; see failing-disk.ts.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { WRITE = 1, READ, SYNC };

// Operations of `kind` are counted in `seen`, and those from `first` to `last` fail.
static volatile struct { int32_t kind, first, last, seen; } *plan;
static const char *root;

__attribute__((constructor)) static void map_plan(void) {
  char path[4096];
  root = getenv("FAILING_DISK");
  snprintf(path, sizeof path, "%s.plan", root);
  plan = mmap(NULL, sizeof *plan, PROT_READ | PROT_WRITE, MAP_SHARED, open(path, O_RDWR), 0);
  if (plan == MAP_FAILED) abort();
}

static int fails(int kind, int descriptor) {
  if (!plan || plan->kind != kind) return 0;
  char link[32], path[4096] = "";
  size_t length = strlen(root);
  snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
  if (readlink(link, path, sizeof path - 1) < 0 || strncmp(path, root, length) || path[length] != '/') return 0;
  int32_t number = __sync_add_and_fetch(&plan->seen, 1);
  if (number < plan->first || number > plan->last) return 0;
  errno = kind == WRITE ? ENOSPC : EIO;
  return 1;
}

#define WRAP(kind, result, name, parameters, arguments) \
  result name parameters { \
    static result(*real) parameters; \
    if (!real) real = dlsym(RTLD_NEXT, #name); \
    return fails(kind, file) ? -1 : real arguments; \
  }

WRAP(WRITE, ssize_t, pwrite, (int file, const void *from, size_t size, off_t at), (file, from, size, at))
WRAP(WRITE, ssize_t, pwrite64, (int file, const void *from, size_t size, off64_t at), (file, from, size, at))
WRAP(READ, ssize_t, pread, (int file, void *to, size_t size, off_t at), (file, to, size, at))
WRAP(READ, ssize_t, pread64, (int file, void *to, size_t size, off64_t at), (file, to, size, at))
WRAP(SYNC, int, fsync, (int file), (file))
WRAP(SYNC, int, fdatasync, (int file), (file))
