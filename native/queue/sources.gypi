{
  "sources": [
    "binding.cc",
    "bucket_queue.cc",
    "other_priorities.cc",
    "owned_queue.cc",
    "whole_priorities.cc"
  ]
}
