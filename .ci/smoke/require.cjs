require("./job.cjs")("require", require("slotyard"));
