#pragma once

#include <node_api.h>
#include <uv.h>

#include <cstdint>
#include <unordered_set>

#include "socket/event_set.h"

namespace slotyard {

// All the socket state of one environment (the main thread, or a worker thread), used on that
// thread only: an event set under one uv_poll, and the descriptors opened for JavaScript.
//
// It owns itself. When its environment ends, it closes all that it holds and is deleted.
class Poller {
 public:
  // Makes the environment's poller, which calls `listener(token, ended)` for each event. Returns
  // 0, or a negative errno.
  static int Open(napi_env env, napi_value listener);

  // Null until `Open` succeeds.
  static Poller* ForEnv(napi_env env);

  Poller(const Poller&) = delete;
  Poller& operator=(const Poller&) = delete;

  int Watch(int fd, int64_t token, bool writable) const;
  void Unwatch(int fd) const;

  // Whether the poller keeps the event loop running. At first it does not.
  void KeepAlive(bool keep);

  // Has `fd` closed with the environment, since a terminated worker runs no more JavaScript.
  void TakeOwnership(int fd);

  // Closes `fd`, owned or not.
  void Close(int fd);

 private:
  Poller(napi_env env, int set) : env_(env), set_(set) {}
  ~Poller();

  bool Attach(napi_value listener);
  void Dispose();
  void Notify(event_set::Event event);
  static void OnReadable(uv_poll_t* poll, int status, int events);

  uv_handle_t* handle() { return reinterpret_cast<uv_handle_t*>(&poll_); }

  napi_env env_;
  int set_;
  uv_poll_t poll_{};
  napi_ref listener_ = nullptr;
  napi_async_context context_ = nullptr;
  napi_async_cleanup_hook_handle cleanup_ = nullptr;
  std::unordered_set<int> owned_;
};

}  // namespace slotyard
