#!/bin/sh
# Fuzzes the C++ of the queue and the row heaps against models, under AddressSanitizer and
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

fuzz test/native/queue_fuzz.cc native/queue/buckets.cc native/queue/cell_heap.cc native/queue/sort.cc
fuzz test/native/row_heaps_fuzz.cc native/heaps/row_heaps.cc -Wl,--wrap=realloc
