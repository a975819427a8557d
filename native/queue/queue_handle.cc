#include "queue/queue_handle.h"

#include <js_native_api.h>
#include <js_native_api_types.h>

#include <cstdint>
#include <memory>
#include <new>

#include "queue/bucket_queue.h"

namespace slotyard {
namespace {

// The handle in this thread's ring that CloseCollected checks next, or null if the ring is empty.
thread_local QueueHandle* sweep_cursor = nullptr;

// Each Open adds one handle to the ring, so it must check more than one for the sweep to catch up.
constexpr int kChecksPerOpen = 4;

}  // namespace

QueueHandle::QueueHandle(napi_env env) : env_(env), queue_(new (std::nothrow) BucketQueue()) {}

napi_value QueueHandle::Open(napi_env env) {
  CloseCollected(env);
  std::unique_ptr<QueueHandle> created(new (std::nothrow) QueueHandle(env));
  if (!created || !created->queue_) return nullptr;

  const napi_finalize finalize = [](napi_env /*env*/, void* data, void* /*hint*/) {
    delete static_cast<QueueHandle*>(data);
  };
  napi_value external = nullptr;
  if (napi_create_external(env, created.get(), finalize, nullptr, &external) != napi_ok) {
    return nullptr;
  }
  QueueHandle* handle = created.release();
  if (napi_create_reference(env, external, 0, &handle->external_) != napi_ok) return nullptr;
  handle->JoinRing();
  handle->ReportMemory();
  return external;
}

QueueHandle* QueueHandle::From(napi_env env, napi_value external) {
  void* data = nullptr;
  if (napi_get_value_external(env, external, &data) != napi_ok) return nullptr;
  auto* handle = static_cast<QueueHandle*>(data);
  return handle->queue_ ? handle : nullptr;
}

void QueueHandle::ReportMemory() {
  const auto bytes = static_cast<int64_t>(queue_ ? sizeof(BucketQueue) + queue_->bytes() : 0);
  if (bytes == reported_bytes_) return;
  int64_t total = 0;
  if (napi_adjust_external_memory(env_, bytes - reported_bytes_, &total) == napi_ok) {
    reported_bytes_ = bytes;
  }
}

void QueueHandle::Close() {
  queue_.reset();
  ReportMemory();
  if (external_ == nullptr) return;
  LeaveRing();
  // napi_delete_reference fails only for a null argument.
  static_cast<void>(napi_delete_reference(env_, external_));
  external_ = nullptr;
}

void QueueHandle::CloseCollected(napi_env env) {
  for (int checks = 0; checks < kChecksPerOpen && sweep_cursor != nullptr; checks++) {
    QueueHandle* candidate = sweep_cursor;
    sweep_cursor = candidate->next_;
    napi_value external = nullptr;
    // A thread that loads the addon twice has two environments, whose handles share the ring.
    if (candidate->env_ == env &&
        napi_get_reference_value(env, candidate->external_, &external) == napi_ok &&
        external == nullptr) {
      candidate->Close();
    }
  }
}

void QueueHandle::JoinRing() {
  if (sweep_cursor == nullptr) sweep_cursor = this;
  next_ = sweep_cursor;
  previous_ = sweep_cursor->previous_;
  previous_->next_ = next_->previous_ = this;
}

void QueueHandle::LeaveRing() {
  if (sweep_cursor == this) sweep_cursor = next_ == this ? nullptr : next_;
  previous_->next_ = next_;
  next_->previous_ = previous_;
}

}  // namespace slotyard
