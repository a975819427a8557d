#include <napi.h>

#include "heaps/binding.h"
#include "queue/binding.h"
#include "socket/binding.h"
#include "trim.h"

namespace {

// Runs once for each environment: the main thread and every worker thread that loads the addon.
Napi::Object Init(Napi::Env env, Napi::Object exports) {
  slotyard::ExportHeaps(env, exports);
  slotyard::ExportQueue(env, exports);
  slotyard::ExportSocket(env, exports);
  slotyard::ExportTrim(env, exports);
  return exports;
}

}  // namespace

NODE_API_MODULE(slotyard, Init)
