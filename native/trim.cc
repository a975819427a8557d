#include "trim.h"

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace slotyard {
namespace {

// glibc keeps freed pages that lie below any live block until malloc_trim is called. Other
// allocators return them to the operating system automatically.
void TrimMemory(const Napi::CallbackInfo& /*info*/) {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace

void ExportTrim(Napi::Env env, Napi::Object exports) {
  exports.Set("trimMemory", Napi::Function::New<TrimMemory>(env));
}

}  // namespace slotyard
