#pragma once

#include <napi.h>

namespace slotyard {

// Sets `exports.heaps`.
void ExportHeaps(Napi::Env env, Napi::Object exports);

}  // namespace slotyard
