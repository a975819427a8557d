#pragma once

namespace slotyard {

// Starts a watchdog thread that kills this process when the other end of `fd` closes, even if
// JavaScript is busy. The parent holds that end and never writes to it. Returns 0, or a negated
// errno.
int DieWithParent(int fd);

}  // namespace slotyard
