#include "queue/owned_queue.h"

#include <js_native_api.h>
#include <js_native_api_types.h>

#include <cstdint>
#include <memory>
#include <new>

#include "queue/bucket_queue.h"

namespace slotyard {
namespace {

// The queue of this thread's ring that is looked at next.
thread_local OwnedQueue* hand = nullptr;

// More than one for each queue that opens, so that the hand gains on a growing ring.
constexpr int kLooksPerOpen = 4;

}  // namespace

OwnedQueue::OwnedQueue(napi_env env) : env_(env), queue_(new (std::nothrow) BucketQueue()) {}

napi_value OwnedQueue::Open(napi_env env) {
  CloseAbandoned(env);
  std::unique_ptr<OwnedQueue> created(new (std::nothrow) OwnedQueue(env));
  if (!created || !created->queue_) return nullptr;

  const napi_finalize finalize = [](napi_env /*env*/, void* data, void* /*hint*/) {
    delete static_cast<OwnedQueue*>(data);
  };
  napi_value external = nullptr;
  if (napi_create_external(env, created.get(), finalize, nullptr, &external) != napi_ok) {
    return nullptr;
  }
  OwnedQueue* owned = created.release();
  if (napi_create_reference(env, external, 0, &owned->external_) != napi_ok) return nullptr;
  owned->JoinRing();
  owned->ReportMemory();
  return external;
}

OwnedQueue* OwnedQueue::From(napi_env env, napi_value external) {
  void* data = nullptr;
  if (napi_get_value_external(env, external, &data) != napi_ok) return nullptr;
  auto* owned = static_cast<OwnedQueue*>(data);
  return owned->queue_ ? owned : nullptr;
}

void OwnedQueue::ReportMemory() {
  const auto bytes = static_cast<int64_t>(queue_ ? sizeof(BucketQueue) + queue_->bytes() : 0);
  if (bytes == reported_bytes_) return;
  int64_t total = 0;
  if (napi_adjust_external_memory(env_, bytes - reported_bytes_, &total) == napi_ok) {
    reported_bytes_ = bytes;
  }
}

void OwnedQueue::Close() {
  queue_.reset();
  ReportMemory();
  if (external_ == nullptr) return;
  LeaveRing();
  // This fails only for a null argument.
  static_cast<void>(napi_delete_reference(env_, external_));
  external_ = nullptr;
}

void OwnedQueue::CloseAbandoned(napi_env env) {
  for (int looks = 0; looks < kLooksPerOpen && hand != nullptr; looks++) {
    OwnedQueue* seen = hand;
    hand = seen->next_;
    napi_value external = nullptr;
    // A thread that loads the addon twice has two environments.
    if (seen->env_ == env && napi_get_reference_value(env, seen->external_, &external) == napi_ok &&
        external == nullptr) {
      seen->Close();
    }
  }
}

void OwnedQueue::JoinRing() {
  if (hand == nullptr) hand = this;
  next_ = hand;
  previous_ = hand->previous_;
  previous_->next_ = next_->previous_ = this;
}

void OwnedQueue::LeaveRing() {
  if (hand == this) hand = next_ == this ? nullptr : next_;
  previous_->next_ = next_;
  next_->previous_ = previous_;
}

}  // namespace slotyard
