#pragma once

#include <js_native_api.h>
#include <js_native_api_types.h>

#include <cstdint>
#include <memory>

#include "queue/bucket_queue.h"

namespace slotyard {

// Ties a BucketQueue to a JavaScript external. The external owns the handle, and its finalizer
// deletes it. The handle owns the queue. Both are used only on the thread that created the
// external.
//
// Finalizers run only from the event loop, so a synchronous loop that creates and discards queues
// would never free their memory. Each thread therefore keeps its open handles in a ring (a circular
// list). Open checks a few of them, and closes those whose external has been garbage collected.
class QueueHandle {
 public:
  // Creates a queue and returns its external. Returns null if allocation fails or an exception is
  // pending.
  static napi_value Open(napi_env env);
  // Returns the handle that `external` owns, or null if it is not an external or its queue is
  // closed.
  static QueueHandle* From(napi_env env, napi_value external);

  QueueHandle(const QueueHandle&) = delete;
  QueueHandle& operator=(const QueueHandle&) = delete;
  ~QueueHandle() { Close(); }

  BucketQueue& queue() { return *queue_; }
  // Reports the queue's size to the garbage collector, as memory that collecting the external
  // frees.
  void ReportMemory();
  void Close();

 private:
  explicit QueueHandle(napi_env env);

  static void CloseCollected(napi_env env);
  void JoinRing();
  void LeaveRing();

  napi_env env_;
  std::unique_ptr<BucketQueue> queue_;
  int64_t reported_bytes_ = 0;

  // A weak reference to the external. It is set exactly while this handle is in the ring.
  napi_ref external_ = nullptr;
  QueueHandle* previous_ = this;
  QueueHandle* next_ = this;
};

}  // namespace slotyard
