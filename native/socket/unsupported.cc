#include "socket/binding.h"

namespace slotyard {

// Without `exports.socket`, each socket call fails with an error that names the platform.
void ExportSocket(Napi::Env /*env*/, Napi::Object /*exports*/) {}

}  // namespace slotyard
