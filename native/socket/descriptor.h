#pragma once

#include <sys/types.h>

#include <array>
#include <cstddef>
#include <cstdint>

#include "span.h"

// Wrappers for system calls on file descriptors. None of them blocks, even if the descriptor is in
// blocking mode. A negative result is a negated errno. Every descriptor created here is
// close-on-exec.
namespace slotyard::descriptor {

using Bytes = Span<uint8_t>;

// The descriptors that are passed with one message. Linux allows at most 253.
struct Batch {
  static constexpr size_t kCapacity = 64;
  std::array<int, kCapacity> fds{};
  size_t size = 0;
};

// Reads from a socket, pipe or file. Returns the number of bytes read, or 0 at the end of input.
ssize_t Read(int fd, Bytes into);

// Like Read, but works only on a socket and leaves the bytes in the kernel's buffer.
ssize_t Peek(int fd, Bytes into);

// Returns the number of bytes sent. If that is positive, all of `batch` was sent with the first
// byte. The caller still owns its copies of the descriptors.
ssize_t Send(int fd, Bytes bytes, const Batch& batch);

// The caller owns the descriptors that arrive in `batch`. A process that is near its descriptor
// limit receives only the first few that were sent, or none, and the kernel discards the rest.
ssize_t Receive(int fd, Bytes into, Batch* batch);

int Duplicate(int fd);

// Makes two connected Unix stream sockets.
int Pair(std::array<int, 2>* ends);

// Ends the connection for every process that has a descriptor for it, which close() does not do.
int Shutdown(int fd);

}  // namespace slotyard::descriptor
