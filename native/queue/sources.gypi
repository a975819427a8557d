{ "sources": ["binding.cc", "bucket_queue.cc", "other_priorities.cc", "whole_priorities.cc"] }
