#include "socket/poller.h"

#include <unistd.h>

#include <array>
#include <cerrno>

namespace slotyard {

int Poller::Open(napi_env env, napi_value listener) {
  uv_loop_t* loop = nullptr;
  if (ForEnv(env) != nullptr) return -EALREADY;
  if (napi_get_uv_event_loop(env, &loop) != napi_ok) return -EINVAL;
  const int set = event_set::Create();
  if (set < 0) return set;

  auto* poller = new Poller(env, set);
  int status = uv_poll_init(loop, &poller->poll_, set);
  if (status < 0) {
    delete poller;
    return status;
  }
  poller->poll_.data = poller;
  poller->KeepAlive(false);
  status = uv_poll_start(&poller->poll_, UV_READABLE, OnReadable);
  if (status == 0 && !poller->Attach(listener)) status = -ECANCELED;
  if (status < 0) poller->Dispose();
  return status;
}

Poller* Poller::ForEnv(napi_env env) {
  void* data = nullptr;
  return napi_get_instance_data(env, &data) == napi_ok ? static_cast<Poller*>(data) : nullptr;
}

bool Poller::Attach(napi_value listener) {
  // The cleanup hook is asynchronous because libuv finishes closing a handle on a later turn of the
  // event loop, and a worker thread must not unload the addon before then.
  const auto on_cleanup = [](napi_async_cleanup_hook_handle /*hook*/, void* poller) {
    static_cast<Poller*>(poller)->Dispose();
  };
  napi_value name = nullptr;
  return napi_add_async_cleanup_hook(env_, on_cleanup, this, &cleanup_) == napi_ok &&
         napi_create_reference(env_, listener, 1, &listener_) == napi_ok &&
         napi_create_string_utf8(env_, "slotyard:socket", NAPI_AUTO_LENGTH, &name) == napi_ok &&
         napi_async_init(env_, listener, name, &context_) == napi_ok &&
         napi_set_instance_data(env_, this, nullptr, nullptr) == napi_ok;
}

// A failure here or in the destructor cannot be handled, so return statuses are ignored.
void Poller::Dispose() {
  napi_set_instance_data(env_, nullptr, nullptr, nullptr);
  if (context_ != nullptr) napi_async_destroy(env_, context_);
  if (listener_ != nullptr) napi_delete_reference(env_, listener_);
  uv_close(handle(), [](uv_handle_t* closed) { delete static_cast<Poller*>(closed->data); });
}

Poller::~Poller() {
  for (const int fd : owned_) close(fd);
  close(set_);
  if (cleanup_ != nullptr) napi_remove_async_cleanup_hook(cleanup_);
}

int Poller::Watch(int fd, int64_t token, bool writable) const {
  return event_set::Watch(set_, fd, token, writable);
}

void Poller::Unwatch(int fd) const { event_set::Unwatch(set_, fd); }

void Poller::KeepAlive(bool keep) { (keep ? uv_ref : uv_unref)(handle()); }

void Poller::TakeOwnership(int fd) { owned_.insert(fd); }

void Poller::Close(int fd) {
  owned_.erase(fd);
  close(fd);
}

void Poller::OnReadable(uv_poll_t* poll, int /*status*/, int /*events*/) {
  auto* poller = static_cast<Poller*>(poll->data);
  event_set::Events events;
  const size_t count = event_set::Collect(poller->set_, &events);
  for (size_t i = 0; i < count; i++) poller->Notify(events[i]);
}

// Any of these Node-API calls can fail in a worker thread that is being terminated. The event is
// then dropped, because no listener is left to receive it.
void Poller::Notify(event_set::Event event) {
  napi_handle_scope scope = nullptr;
  if (napi_open_handle_scope(env_, &scope) != napi_ok) return;

  napi_value listener = nullptr;
  std::array<napi_value, 2> args{};
  if (napi_get_reference_value(env_, listener_, &listener) == napi_ok &&
      napi_create_int64(env_, event.token, &args[0]) == napi_ok &&
      napi_get_boolean(env_, event.ended, &args[1]) == napi_ok &&
      napi_make_callback(env_, context_, listener, listener, args.size(), args.data(), nullptr) ==
          napi_pending_exception) {
    // No JavaScript caller is on the stack to catch the listener's exception, and leaving it
    // pending would make every later call fail. So report it as an uncaught exception.
    bool pending = false;
    napi_value error = nullptr;
    if (napi_is_exception_pending(env_, &pending) == napi_ok && pending &&
        napi_get_and_clear_last_exception(env_, &error) == napi_ok) {
      napi_fatal_exception(env_, error);
    }
  }
  napi_close_handle_scope(env_, scope);
}

}  // namespace slotyard
