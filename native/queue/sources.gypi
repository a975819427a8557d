{
  "sources": ["binding.cc", "buckets.cc", "cell_heap.cc", "sort.cc"]
}
