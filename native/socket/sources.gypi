{
  "conditions": [
    ["OS=='linux'", { "sources": ["event_set_epoll.cc"] }],
    ["OS=='mac'", { "sources": ["event_set_kqueue.cc"] }],
    [
      "OS=='linux' or OS=='mac'",
      { "sources": ["binding.cc", "descriptor.cc", "lifeline.cc", "poller.cc"] },
      { "sources": ["unsupported.cc"] }
    ]
  ]
}
