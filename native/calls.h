// What a function that is written on the plain C API of Node-API needs: its arguments, its result
// and its place among the exports.
#pragma once

#include <node_api.h>

#include <array>
#include <cstdint>

#include "span.h"

namespace slotyard {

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

template <typename T>
bool ConvertArray(napi_env env, napi_value value, napi_typedarray_type wanted, Span<T>* out) {
  napi_typedarray_type type{};
  void* data = nullptr;
  const napi_status status =
      napi_get_typedarray_info(env, value, &type, &out->size, &data, nullptr, nullptr);
  out->data = static_cast<T*>(data);
  return status == napi_ok && type == wanted;
}

inline bool Convert(napi_env env, napi_value value, Span<uint8_t>* out) {
  return ConvertArray(env, value, napi_uint8_array, out);
}

inline bool Convert(napi_env env, napi_value value, Span<int32_t>* out) {
  return ConvertArray(env, value, napi_int32_array, out);
}

inline bool Convert(napi_env env, napi_value value, Span<uint32_t>* out) {
  return ConvertArray(env, value, napi_uint32_array, out);
}

inline bool Convert(napi_env env, napi_value value, Span<double>* out) {
  return ConvertArray(env, value, napi_float64_array, out);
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

// Returns null, which JavaScript sees as undefined, if the environment is shutting down.
inline napi_value ToNumber(napi_env env, int64_t number) {
  napi_value value = nullptr;
  return napi_create_int64(env, number, &value) == napi_ok ? value : nullptr;
}

constexpr napi_property_descriptor Method(const char* name, napi_callback callback) {
  return {name, nullptr, callback, nullptr, nullptr, nullptr, napi_enumerable, nullptr};
}

// Sets `exports[name]` to an object that has these methods.
template <size_t Count>
void ExportMethods(napi_env env, napi_value exports, const char* name,
                   const std::array<napi_property_descriptor, Count>& methods) {
  napi_value object = nullptr;
  if (napi_create_object(env, &object) == napi_ok &&
      napi_define_properties(env, object, Count, methods.data()) == napi_ok) {
    napi_set_named_property(env, exports, name, object);
  }
}

}  // namespace slotyard
