#!/bin/sh
# Fuzzes the C++ bucket queue against a model, under AddressSanitizer and UndefinedBehaviorSanitizer.
# Usage: test/native/fuzz.sh [seconds] [first seed]
set -eu
cd "$(dirname "$0")/../.."

folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT

"${CXX:-c++}" -std=c++17 -O1 -g -Wall -Wextra -Werror -fno-exceptions \
  -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all \
  -I native -o "$folder/fuzz" test/native/bucket_queue_fuzz.cc \
  native/queue/bucket_queue.cc native/queue/hash_priority_map.cc \
  native/queue/integer_priority_map.cc
"$folder/fuzz" "${1:-3}" "${2:-1}"
