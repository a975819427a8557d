#include "socket/binding.h"

#include <algorithm>
#include <array>
#include <cerrno>

#include "calls.h"
#include "socket/descriptor.h"
#include "socket/parent_watchdog.h"
#include "socket/poller.h"

// Every exported function returns a number and never throws. A negative number is a negated errno,
// and invalid arguments return -EINVAL. Waiting, ordering and error messages are left to
// lib/socket/.
namespace slotyard {
namespace {

using descriptor::Batch;
using descriptor::Bytes;

int64_t Read(Poller& /*poller*/, int fd, Bytes into) { return descriptor::Read(fd, into); }

int64_t Peek(Poller& /*poller*/, int fd, Bytes into) { return descriptor::Peek(fd, into); }

int64_t Send(Poller& /*poller*/, int fd, Bytes bytes, Span<int32_t> fds) {
  if (fds.size > Batch::kCapacity) return -EINVAL;
  Batch batch;
  batch.size = fds.size;
  std::copy_n(fds.data, fds.size, batch.fds.begin());
  return descriptor::Send(fd, bytes, batch);
}

// Writes the number of received descriptors to `fds[0]`, and the descriptors after it.
int64_t Receive(Poller& /*poller*/, int fd, Bytes into, Span<int32_t> fds) {
  if (fds.size <= Batch::kCapacity) return -EINVAL;
  Batch batch;
  const ssize_t count = descriptor::Receive(fd, into, &batch);
  fds.data[0] = static_cast<int32_t>(batch.size);
  std::copy_n(batch.fds.begin(), batch.size, fds.data + 1);
  return count;
}

int64_t Duplicate(Poller& poller, int fd) {
  const int copy = descriptor::Duplicate(fd);
  if (copy >= 0) poller.TakeOwnership(copy);
  return copy;
}

int64_t Pair(Poller& poller, Span<int32_t> out) {
  std::array<int, 2> ends{};
  if (out.size != ends.size()) return -EINVAL;
  const int status = descriptor::Pair(&ends);
  if (status < 0) return status;
  for (const int fd : ends) poller.TakeOwnership(fd);
  std::copy(ends.begin(), ends.end(), out.data);
  return 0;
}

int64_t Shutdown(Poller& /*poller*/, int fd) { return descriptor::Shutdown(fd); }

int64_t Close(Poller& poller, int fd) {
  poller.Close(fd);
  return 0;
}

int64_t Watch(Poller& poller, int fd, int64_t token, bool writable) {
  return poller.Watch(fd, token, writable);
}

int64_t Unwatch(Poller& poller, int fd) {
  poller.Unwatch(fd);
  return 0;
}

int64_t KeepAlive(Poller& poller, bool keep) {
  poller.KeepAlive(keep);
  return 0;
}

template <typename... Types>
int64_t Call(napi_env env, napi_callback_info info, int64_t (*function)(Poller&, Types...)) {
  Poller* poller = Poller::ForEnv(env);
  if (poller == nullptr) return -EINVAL;
  const auto convert_and_call = [&](Types... args) -> int64_t {
    return GetArguments(env, info, &args...) ? function(*poller, args...) : -EINVAL;
  };
  return convert_and_call(Types{}...);
}

// Turns one of the functions above into a Node-API callback.
template <auto Function>
napi_value Exported(napi_env env, napi_callback_info info) {
  return ToNumber(env, Call(env, info, Function));
}

// Open and HoldLifeline do not use Exported, because they must work before a Poller exists.

napi_value Open(napi_env env, napi_callback_info info) {
  napi_value listener = nullptr;
  return ToNumber(env, GetArguments(env, info, &listener) ? Poller::Open(env, listener) : -EINVAL);
}

napi_value HoldLifeline(napi_env env, napi_callback_info info) {
  int fd = -1;
  return ToNumber(env, GetArguments(env, info, &fd) ? DieWithParent(fd) : -EINVAL);
}

constexpr std::array kMethods{
    Method("open", Open),
    Method("holdLifeline", HoldLifeline),
    Method("read", Exported<Read>),
    Method("peek", Exported<Peek>),
    Method("send", Exported<Send>),
    Method("receive", Exported<Receive>),
    Method("duplicate", Exported<Duplicate>),
    Method("pair", Exported<Pair>),
    Method("shutdown", Exported<Shutdown>),
    Method("close", Exported<Close>),
    Method("watch", Exported<Watch>),
    Method("unwatch", Exported<Unwatch>),
    Method("keepAlive", Exported<KeepAlive>),
};

}  // namespace

void ExportSocket(Napi::Env env, Napi::Object exports) {
  // If this fails, lib/socket/ reports that the addon has no socket part.
  ExportMethods(env, exports, "socket", kMethods);
}

}  // namespace slotyard
