{
  "sources": [
    "binding.cc",
    "bucket_queue.cc",
    "hash_priority_map.cc",
    "integer_priority_map.cc"
  ]
}
