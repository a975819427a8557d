#include "trim.h"

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace slotyard {
namespace {

// glibc keeps freed pages that lie below any live block. Other allocators return them unasked.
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
