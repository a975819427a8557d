#include "queue/binding.h"

namespace slotyard {

void ExportQueue(Napi::Env env, Napi::Object exports) { exports.Set("queue", Napi::Object::New(env)); }

}  // namespace slotyard
