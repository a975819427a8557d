#!/bin/sh
# Fuzzes the C++ bucket queue and row heaps against models, under AddressSanitizer and
# UndefinedBehaviorSanitizer. Usage: test/native/fuzz.sh [seconds for each] [first seed]
set -eu
cd "$(dirname "$0")/../.."

seconds=${1:-3}
seed=${2:-1}
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT

fuzz() {
  "${CXX:-c++}" -std=c++17 -O1 -g -Wall -Wextra -Werror -fno-exceptions \
    -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all \
    -I native -o "$folder/fuzz" "$@"
  "$folder/fuzz" "$seconds" "$seed"
}

fuzz test/native/bucket_queue_fuzz.cc native/queue/bucket_queue.cc \
  native/queue/hash_priority_map.cc native/queue/integer_priority_map.cc
fuzz test/native/row_heaps_fuzz.cc native/heaps/row_heaps.cc -Wl,--wrap=realloc
