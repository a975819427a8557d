#include <sys/epoll.h>

#include <cerrno>

#include "socket/event_set.h"

namespace slotyard::event_set {

int Create() {
  const int set = epoll_create1(EPOLL_CLOEXEC);
  return set < 0 ? -errno : set;
}

int Watch(int set, int fd, int64_t token, bool writable) {
  epoll_event request{};
  request.events = EPOLLET | EPOLLIN | EPOLLRDHUP;
  if (writable) request.events |= EPOLLOUT;
  request.data.u64 = static_cast<uint64_t>(token);
  if (epoll_ctl(set, EPOLL_CTL_ADD, fd, &request) == 0) return 0;
  if (errno == EEXIST && epoll_ctl(set, EPOLL_CTL_MOD, fd, &request) == 0) return 0;
  return -errno;
}

void Unwatch(int set, int fd) { epoll_ctl(set, EPOLL_CTL_DEL, fd, nullptr); }

size_t Collect(int set, Events* events) {
  std::array<epoll_event, kMaxEvents> ready;
  // After EINTR the set is still readable, so the event loop calls this again.
  const int count = epoll_wait(set, ready.data(), kMaxEvents, 0);
  for (int i = 0; i < count; i++) {
    (*events)[i] = {static_cast<int64_t>(ready[i].data.u64),
                    (ready[i].events & (EPOLLRDHUP | EPOLLHUP | EPOLLERR)) != 0};
  }
  return count < 0 ? 0 : count;
}

}  // namespace slotyard::event_set
