#pragma once

#include <napi.h>

namespace slotyard {

// Sets `exports.socket`.
void ExportSocket(Napi::Env env, Napi::Object exports);

}  // namespace slotyard
