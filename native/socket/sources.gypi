{
  "conditions": [
    ["OS=='linux'", { "sources": ["event_set_epoll.cc"] }],
    ["OS=='mac'", { "sources": ["event_set_kqueue.cc"] }],
    [
      "OS=='linux' or OS=='mac'",
      { "sources": ["binding.cc", "descriptor.cc", "parent_watchdog.cc", "poller.cc"] },
      { "sources": ["unsupported.cc"] }
    ]
  ]
}
