#pragma once

#include <node_api.h>

#include <array>
#include <cstdint>

#include "socket/descriptor.h"

namespace slotyard {

// A view of an Int32Array. JavaScript owns the memory, so `data` is valid only during this call.
struct Int32Span {
  int32_t* data = nullptr;
  size_t size = 0;
};

// Convert has an overload for each type that an exported function takes. Each returns false if
// `value` is of another type.

inline bool Convert(napi_env /*env*/, napi_value value, napi_value* out) {
  *out = value;
  return true;
}

inline bool Convert(napi_env env, napi_value value, bool* out) {
  return napi_get_value_bool(env, value, out) == napi_ok;
}

inline bool Convert(napi_env env, napi_value value, int32_t* out) {
  return napi_get_value_int32(env, value, out) == napi_ok;
}

inline bool Convert(napi_env env, napi_value value, int64_t* out) {
  return napi_get_value_int64(env, value, out) == napi_ok;
}

template <typename View>
bool ConvertArray(napi_env env, napi_value value, napi_typedarray_type wanted, View* out) {
  napi_typedarray_type type{};
  void* data = nullptr;
  const napi_status status =
      napi_get_typedarray_info(env, value, &type, &out->size, &data, nullptr, nullptr);
  out->data = static_cast<decltype(out->data)>(data);
  return status == napi_ok && type == wanted;
}

inline bool Convert(napi_env env, napi_value value, descriptor::Bytes* out) {
  return ConvertArray(env, value, napi_uint8_array, out);
}

inline bool Convert(napi_env env, napi_value value, Int32Span* out) {
  return ConvertArray(env, value, napi_int32_array, out);
}

// Converts the call's arguments into `out`, in order. Returns false if an argument is missing or
// has the wrong type.
template <typename... Types>
bool GetArguments(napi_env env, napi_callback_info info, Types*... out) {
  std::array<napi_value, sizeof...(Types)> values{};
  size_t count = values.size();
  if (napi_get_cb_info(env, info, &count, values.data(), nullptr, nullptr) != napi_ok) return false;
  size_t next = 0;
  return (Convert(env, values[next++], out) && ...);
}

}  // namespace slotyard
