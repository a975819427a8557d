#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

// An edge-triggered set of descriptors: epoll on Linux, kqueue on macOS. The set is itself a
// descriptor, which is readable while it has events. A negative result is a negated errno.
//
// libuv's watchers are unsuitable for two reasons. They are level-triggered, so a partial header
// that was only peeked at would wake them endlessly. libuv also allows only one watcher per
// descriptor, and Node needs that watcher.
namespace slotyard::event_set {

struct Event {
  int64_t token;
  // True if the peer will send no more data. Some of what it sent may still be unread.
  bool ended;
};

constexpr size_t kMaxEvents = 256;
using Events = std::array<Event, kMaxEvents>;

int Create();

// Reports an event with `token` if `fd` is ready now, and again whenever more data arrives. With
// `writable`, it also reports when there is room to write. A second call for `fd` replaces the
// first.
int Watch(int set, int fd, int64_t token, bool writable);

void Unwatch(int set, int fd);

// Moves the pending events into `events` without blocking, and returns their count.
size_t Collect(int set, Events* events);

}  // namespace slotyard::event_set
