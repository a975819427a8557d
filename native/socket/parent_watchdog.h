#pragma once

namespace slotyard {

// Kills this process when the other end of `fd` closes, however busy its JavaScript is. The parent
// holds that end and never writes to it. Returns 0, or a negative errno.
int DieWithParent(int fd);

}  // namespace slotyard
