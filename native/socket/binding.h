#pragma once

#include <napi.h>

namespace slotyard {

// Sets `exports.socket`, on Linux and macOS. lib/socket/native.ts describes it.
void ExportSocket(Napi::Env env, Napi::Object exports);

}  // namespace slotyard
