#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

// An edge-triggered set of descriptors: epoll on Linux, kqueue on macOS. The set is itself a
// descriptor, which is readable while it has events. A negative result is an errno.
//
// libuv's own watchers are level-triggered, so half a header that was only peeked at would wake
// them for ever. It also allows one watcher for each descriptor, and Node needs that one.
namespace slotyard::event_set {

struct Event {
  int64_t token;
  // The peer will send no more, though some of what it sent may still be unread.
  bool ended;
};

constexpr size_t kMaxEvents = 256;
using Events = std::array<Event, kMaxEvents>;

int Create();

// Reports `token` if `fd` is ready now, and again each time that more arrives or, with `writable`,
// that room appears. A second call replaces the first.
int Watch(int set, int fd, int64_t token, bool writable);

void Unwatch(int set, int fd);

// Takes the events that are there, without waiting, and returns their count.
size_t Collect(int set, Events* events);

}  // namespace slotyard::event_set
