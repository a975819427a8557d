#include "socket/parent_watchdog.h"

#include <poll.h>
#include <pthread.h>
#include <unistd.h>

#include <csignal>
#include <memory>

#ifdef __linux__
#include <sys/prctl.h>
#endif

namespace slotyard {
namespace {

// Runs on a thread of its own, and owns `argument`.
void* KillOnHangUp(void* argument) {
  pollfd request = *std::unique_ptr<pollfd>(static_cast<pollfd*>(argument));
  while (poll(&request, 1, -1) <= 0) {
  }
  kill(getpid(), SIGKILL);
  return nullptr;
}

}  // namespace

int DieWithParent(int fd) {
#ifdef __linux__
  // This also ends a stopped process, whose threads cannot run. It does not replace the thread,
  // since the parent may be gone already.
  prctl(PR_SET_PDEATHSIG, SIGKILL);
#endif
  auto* request = new pollfd{fd, POLLIN, 0};
  pthread_t thread{};
  const int error = pthread_create(&thread, nullptr, KillOnHangUp, request);
  if (error == 0) return -pthread_detach(thread);
  delete request;
  return -error;
}

}  // namespace slotyard
