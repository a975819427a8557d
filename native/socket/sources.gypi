{ "sources": ["binding.cc"] }
