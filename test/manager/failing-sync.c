// A library for LD_PRELOAD. While the file that FAILING_SYNC names holds a shell pattern, fsync and
// fdatasync fail with EIO for each path that matches it, as they would on a broken disk.
#define _GNU_SOURCE
#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static int must_fail(int descriptor) {
  char pattern[PATH_MAX] = "", path[PATH_MAX] = "", link[64];
  FILE* control = fopen(getenv("FAILING_SYNC"), "r");
  if (!control) return 0;
  const int has_pattern = fgets(pattern, sizeof pattern, control) != NULL;
  fclose(control);
  snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
  return has_pattern && readlink(link, path, sizeof path - 1) > 0 && fnmatch(pattern, path, 0) == 0;
}

static int sync_unless_failing(long call, int descriptor) {
  if (!must_fail(descriptor)) return (int)syscall(call, descriptor);
  errno = EIO;
  return -1;
}

int fsync(int descriptor) { return sync_unless_failing(SYS_fsync, descriptor); }

int fdatasync(int descriptor) { return sync_unless_failing(SYS_fdatasync, descriptor); }
