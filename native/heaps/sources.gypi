{
  "sources": ["binding.cc", "row_heaps.cc"]
}
