#pragma once

#include <sys/types.h>

#include <array>
#include <cstddef>
#include <cstdint>

// System calls on descriptors. None waits, whether or not its descriptor is in blocking mode. A
// negative result is an errno. Every descriptor made here is closed on exec.
namespace slotyard::descriptor {

// Memory that the caller owns.
struct Bytes {
  uint8_t* data = nullptr;
  size_t size = 0;
};

// The descriptors that travel with one message. Linux allows 253.
struct Batch {
  static constexpr size_t kCapacity = 64;
  std::array<int, kCapacity> fds{};
  size_t size = 0;
};

// Reads from a socket, pipe or file. Returns the count, which is 0 at the end of input.
ssize_t Read(int fd, Bytes into);

// The same for a socket only, and the bytes stay in the kernel.
ssize_t Peek(int fd, Bytes into);

// Returns how many bytes were sent. If any were, all of `batch` went with the first.
ssize_t Send(int fd, Bytes bytes, const Batch& batch);

// The caller owns what arrives in `batch`. A process short of descriptors gets only the first few
// of those sent, or none; the kernel drops the rest.
ssize_t Receive(int fd, Bytes into, Batch* batch);

int Duplicate(int fd);

// Makes two connected Unix stream sockets.
int Pair(std::array<int, 2>* ends);

// Ends a connection for every process that holds it, which closing one descriptor does not.
int Shutdown(int fd);

}  // namespace slotyard::descriptor
