#pragma once

#include <napi.h>

namespace slotyard {

// Sets `exports.queue`.
void ExportQueue(Napi::Env env, Napi::Object exports);

}  // namespace slotyard
