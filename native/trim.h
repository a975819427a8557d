#pragma once

#include <napi.h>

namespace slotyard {

// Sets `exports.trimMemory`, which gives freed memory back to the system.
void ExportTrim(Napi::Env env, Napi::Object exports);

}  // namespace slotyard
