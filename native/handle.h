#pragma once

#include <js_native_api.h>
#include <js_native_api_types.h>

#include <cstdint>
#include <memory>
#include <new>

namespace slotyard {

// Ties an object to a JavaScript external. The external owns the handle, and its finalizer deletes
// it. The handle owns the object, whose `bytes()` gives the memory that it has allocated. Both are
// used only on the thread that created the external.
//
// Finalizers run only from the event loop, so a synchronous loop that creates and discards objects
// would never free their memory. Each thread therefore keeps its open handles in a ring (a circular
// list). Open checks a few of them, and closes those whose external has been garbage collected.
template <typename T>
class Handle {
 public:
  // Creates an object and returns its external. Returns null if allocation fails or an exception is
  // pending.
  static napi_value Open(napi_env env) {
    CloseCollected(env);
    std::unique_ptr<Handle> created(new (std::nothrow) Handle(env));
    if (!created || !created->object_) return nullptr;

    const napi_finalize finalize = [](napi_env /*env*/, void* data, void* /*hint*/) {
      delete static_cast<Handle*>(data);
    };
    napi_value external = nullptr;
    if (napi_create_external(env, created.get(), finalize, nullptr, &external) != napi_ok) {
      return nullptr;
    }
    Handle* handle = created.release();
    if (napi_create_reference(env, external, 0, &handle->external_) != napi_ok) return nullptr;
    handle->JoinRing();
    handle->ReportMemory();
    return external;
  }

  // Returns the handle that `external` owns, or null if it is not an external or is closed.
  static Handle* From(napi_env env, napi_value external) {
    void* data = nullptr;
    if (napi_get_value_external(env, external, &data) != napi_ok) return nullptr;
    auto* handle = static_cast<Handle*>(data);
    return handle->object_ ? handle : nullptr;
  }

  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;
  ~Handle() { Close(); }

  T& object() { return *object_; }

  // Reports the object's size to the garbage collector, as memory that collecting the external
  // frees.
  void ReportMemory() {
    const auto bytes = static_cast<int64_t>(object_ ? sizeof(T) + object_->bytes() : 0);
    if (bytes == reported_bytes_) return;
    int64_t total = 0;
    if (napi_adjust_external_memory(env_, bytes - reported_bytes_, &total) == napi_ok) {
      reported_bytes_ = bytes;
    }
  }

  void Close() {
    object_.reset();
    ReportMemory();
    if (external_ == nullptr) return;
    LeaveRing();
    // napi_delete_reference fails only for a null argument.
    static_cast<void>(napi_delete_reference(env_, external_));
    external_ = nullptr;
  }

 private:
  // Each Open adds one handle to the ring, so it must check more than one for the sweep to catch
  // up.
  static constexpr int kChecksPerOpen = 4;

  explicit Handle(napi_env env) : env_(env), object_(new (std::nothrow) T()) {}

  static void CloseCollected(napi_env env) {
    for (int checks = 0; checks < kChecksPerOpen && sweep_cursor_ != nullptr; checks++) {
      Handle* candidate = sweep_cursor_;
      sweep_cursor_ = candidate->next_;
      napi_value external = nullptr;
      // A thread that loads the addon twice has two environments, whose handles share the ring.
      if (candidate->env_ == env &&
          napi_get_reference_value(env, candidate->external_, &external) == napi_ok &&
          external == nullptr) {
        candidate->Close();
      }
    }
  }

  void JoinRing() {
    if (sweep_cursor_ == nullptr) sweep_cursor_ = this;
    next_ = sweep_cursor_;
    previous_ = sweep_cursor_->previous_;
    previous_->next_ = next_->previous_ = this;
  }

  void LeaveRing() {
    if (sweep_cursor_ == this) sweep_cursor_ = next_ == this ? nullptr : next_;
    previous_->next_ = next_;
    next_->previous_ = previous_;
  }

  // The handle in this thread's ring that CloseCollected checks next, or null if the ring is empty.
  static inline thread_local Handle* sweep_cursor_ = nullptr;

  napi_env env_;
  std::unique_ptr<T> object_;
  int64_t reported_bytes_ = 0;

  // A weak reference to the external. It is set exactly while this handle is in the ring.
  napi_ref external_ = nullptr;
  Handle* previous_ = this;
  Handle* next_ = this;
};

}  // namespace slotyard
