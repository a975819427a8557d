#pragma once

#include <js_native_api.h>
#include <js_native_api_types.h>

#include <cstdint>
#include <memory>

#include "queue/bucket_queue.h"

namespace slotyard {

// A BucketQueue that a JavaScript external owns. It is used only on that external's thread.
//
// Finalizers wait for the event loop, so a synchronous loop that makes and drops queues would
// never get their memory back. Each thread therefore keeps its open queues in a ring, and opening
// one closes a few whose externals the garbage collector has taken.
class QueueHandle {
 public:
  // A new external, or null if there is no memory or an exception is pending.
  static napi_value Open(napi_env env);
  // Null unless `external` owns a queue that is open.
  static QueueHandle* From(napi_env env, napi_value external);

  QueueHandle(const QueueHandle&) = delete;
  QueueHandle& operator=(const QueueHandle&) = delete;
  ~QueueHandle() { Close(); }

  BucketQueue& queue() { return *queue_; }
  // Tells the garbage collector what it would free by taking the external.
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

  // Weak, and set just while this is in the ring.
  napi_ref external_ = nullptr;
  QueueHandle* previous_ = this;
  QueueHandle* next_ = this;
};

}  // namespace slotyard
