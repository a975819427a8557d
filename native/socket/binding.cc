#include "socket/binding.h"

namespace slotyard {

void ExportSocket(Napi::Env env, Napi::Object exports) { exports.Set("socket", Napi::Object::New(env)); }

}  // namespace slotyard
