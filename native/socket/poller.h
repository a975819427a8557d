#pragma once

#include <node_api.h>
#include <uv.h>

#include <cstdint>
#include <unordered_set>

#include "socket/event_set.h"

namespace slotyard {

// Holds all the socket state of one environment (the main thread or a worker thread): an event set
// that one uv_poll_t watches, and the descriptors opened for JavaScript. It is used only on that
// environment's thread.
//
// A Poller owns itself. When its environment shuts down, it closes its descriptors and deletes
// itself.
class Poller {
 public:
  // Creates the environment's poller, which calls `listener(token, ended)` for each event. Returns
  // 0, or a negated errno.
  static int Open(napi_env env, napi_value listener);

  // Returns the environment's poller, or null if `Open` has not succeeded.
  static Poller* ForEnv(napi_env env);

  Poller(const Poller&) = delete;
  Poller& operator=(const Poller&) = delete;

  int Watch(int fd, int64_t token, bool writable) const;
  void Unwatch(int fd) const;

  // Sets whether the poller keeps the event loop running. Initially it does not.
  void KeepAlive(bool keep);

  // Makes the poller close `fd` when the environment shuts down. A terminated worker thread runs no
  // more JavaScript, so it could not close `fd` itself.
  void TakeOwnership(int fd);

  // Closes `fd`, whether or not the poller owns it.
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
