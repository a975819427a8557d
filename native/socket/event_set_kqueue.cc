#include <fcntl.h>
#include <sys/event.h>
#include <sys/time.h>

#include <cerrno>

#include "socket/event_set.h"

namespace slotyard::event_set {
namespace {

int Change(int set, int fd, int16_t filter, uint16_t flags, int64_t token) {
  struct kevent change;
  EV_SET(&change, fd, filter, flags, 0, 0, reinterpret_cast<void*>(token));
  return kevent(set, &change, 1, nullptr, 0, nullptr) == 0 ? 0 : -errno;
}

}  // namespace

int Create() {
  const int set = kqueue();
  if (set < 0) return -errno;
  fcntl(set, F_SETFD, FD_CLOEXEC);
  return set;
}

int Watch(int set, int fd, int64_t token, bool writable) {
  const int status = Change(set, fd, EVFILT_READ, EV_ADD | EV_CLEAR, token);
  if (status < 0) return status;
  if (writable) return Change(set, fd, EVFILT_WRITE, EV_ADD | EV_CLEAR, token);
  Change(set, fd, EVFILT_WRITE, EV_DELETE, 0);
  return 0;
}

void Unwatch(int set, int fd) {
  Change(set, fd, EVFILT_READ, EV_DELETE, 0);
  Change(set, fd, EVFILT_WRITE, EV_DELETE, 0);
}

size_t Collect(int set, Events* events) {
  std::array<struct kevent, kMaxEvents> ready;
  const timespec no_wait{};
  // After EINTR the set is still readable, so the event loop calls this again.
  const int count = kevent(set, nullptr, 0, ready.data(), kMaxEvents, &no_wait);
  for (int i = 0; i < count; i++) {
    (*events)[i] = {reinterpret_cast<int64_t>(ready[i].udata),
                    ready[i].filter == EVFILT_READ && (ready[i].flags & EV_EOF) != 0};
  }
  return count < 0 ? 0 : count;
}

}  // namespace slotyard::event_set
