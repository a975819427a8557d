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

// Runs on the watchdog thread. It takes ownership of `argument`, a heap-allocated pollfd.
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
  // PR_SET_PDEATHSIG also kills a stopped process, whose watchdog thread cannot run. The thread is
  // still needed, because the parent may have exited before this call.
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
