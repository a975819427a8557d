#pragma once

#include <napi.h>

namespace slotyard {

// Sets `exports.trimMemory`, which returns freed memory to the operating system.
void ExportTrim(Napi::Env env, Napi::Object exports);

}  // namespace slotyard
