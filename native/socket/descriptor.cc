#include "socket/descriptor.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>

namespace slotyard::descriptor {
namespace {

// macOS has none of these flags. It can do without MSG_NOSIGNAL because Node ignores SIGPIPE, and
// EnsureCloseOnExec replaces the other two with a separate call.
#ifdef __linux__
constexpr int kNoSignal = MSG_NOSIGNAL;
constexpr int kReceiveCloseOnExec = MSG_CMSG_CLOEXEC;
constexpr int kCreateCloseOnExec = SOCK_CLOEXEC;
void EnsureCloseOnExec(int /*fd*/) {}
#else
constexpr int kNoSignal = 0;
constexpr int kReceiveCloseOnExec = 0;
constexpr int kCreateCloseOnExec = 0;
void EnsureCloseOnExec(int fd) { fcntl(fd, F_SETFD, FD_CLOEXEC); }
#endif

template <typename Call>
auto RetryOnEintr(Call call) -> decltype(call()) {
  for (;;) {
    const auto result = call();
    if (result >= 0) return result;
    if (errno != EINTR) return -errno;
  }
}

// A msghdr together with the iovec and control buffer that it points to. The caller owns `bytes`.
struct Message {
  Message(Bytes bytes, size_t descriptors) : part{bytes.data, bytes.size} {
    header.msg_iov = &part;
    header.msg_iovlen = 1;
    if (descriptors == 0) return;
    header.msg_control = control.data();
    header.msg_controllen = CMSG_SPACE(descriptors * sizeof(int));
  }
  Message(const Message&) = delete;
  Message& operator=(const Message&) = delete;

  iovec part;
  msghdr header{};
  // CMSG_SPACE is not a constant expression on every platform, so this size allows for its padding.
  alignas(cmsghdr) std::array<uint8_t, 2 * sizeof(cmsghdr) + sizeof(Batch::fds)> control{};
};

}  // namespace

ssize_t Read(int fd, Bytes into) {
  const ssize_t count = RetryOnEintr([&] { return recv(fd, into.data, into.size, MSG_DONTWAIT); });
  if (count != -ENOTSOCK) return count;

  // MSG_DONTWAIT does not work on a pipe, and setting O_NONBLOCK would affect every process that
  // shares the pipe. So poll before reading.
  pollfd request{fd, POLLIN, 0};
  const int ready = RetryOnEintr([&] { return poll(&request, 1, 0); });
  if (ready < 0) return ready;
  // The write end of a pipe never becomes readable, so go on to read(), which fails immediately.
  if (ready == 0 && (fcntl(fd, F_GETFL) & O_ACCMODE) != O_WRONLY) return -EAGAIN;
  return RetryOnEintr([&] { return read(fd, into.data, into.size); });
}

ssize_t Peek(int fd, Bytes into) {
  return RetryOnEintr([&] { return recv(fd, into.data, into.size, MSG_DONTWAIT | MSG_PEEK); });
}

ssize_t Send(int fd, Bytes bytes, const Batch& batch) {
  Message message(bytes, batch.size);
  if (cmsghdr* rights = CMSG_FIRSTHDR(&message.header)) {
    rights->cmsg_level = SOL_SOCKET;
    rights->cmsg_type = SCM_RIGHTS;
    rights->cmsg_len = CMSG_LEN(batch.size * sizeof(int));
    std::memcpy(CMSG_DATA(rights), batch.fds.data(), batch.size * sizeof(int));
  }
  return RetryOnEintr([&] { return sendmsg(fd, &message.header, MSG_DONTWAIT | kNoSignal); });
}

ssize_t Receive(int fd, Bytes into, Batch* batch) {
  batch->size = 0;
  Message message(into, Batch::kCapacity);
  const ssize_t count = RetryOnEintr(
      [&] { return recvmsg(fd, &message.header, MSG_DONTWAIT | kReceiveCloseOnExec); });
  if (count < 0) return count;

  const cmsghdr* rights = CMSG_FIRSTHDR(&message.header);
  if (rights != nullptr && rights->cmsg_level == SOL_SOCKET && rights->cmsg_type == SCM_RIGHTS) {
    batch->size =
        std::min<size_t>((rights->cmsg_len - CMSG_LEN(0)) / sizeof(int), Batch::kCapacity);
    std::memcpy(batch->fds.data(), CMSG_DATA(rights), batch->size * sizeof(int));
    std::for_each_n(batch->fds.begin(), batch->size, EnsureCloseOnExec);
  }
  return count;
}

int Duplicate(int fd) {
  return RetryOnEintr([&] { return fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1); });
}

int Pair(std::array<int, 2>* ends) {
  if (socketpair(AF_UNIX, SOCK_STREAM | kCreateCloseOnExec, 0, ends->data()) != 0) return -errno;
  for (const int fd : *ends) {
    EnsureCloseOnExec(fd);
    // macOS ignores MSG_DONTWAIT when sending.
    fcntl(fd, F_SETFL, O_NONBLOCK);
  }
  return 0;
}

int Shutdown(int fd) { return shutdown(fd, SHUT_RDWR) == 0 ? 0 : -errno; }

}  // namespace slotyard::descriptor
