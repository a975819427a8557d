// A manager that answers each message from its parent with the longest pause of its event loop since
// the last one. A message may also step its wall clock.
import { once } from "node:events";
import { Manager } from "slotyard";

process.on("disconnect", () => process.exit());
const [options] = await once(process, "message");

let longest = 0;
let lastTick = performance.now();
setInterval(() => {
  const now = performance.now();
  longest = Math.max(longest, now - lastTick);
  lastTick = now;
}, 1);

const manager = new Manager({ port: 0, ...options });
manager.on("warning", (warning) => process.send({ warning }));
await manager.start();

process.on("message", ({ stepClock }) => {
  if (stepClock) {
    const { now } = Date;
    Date.now = () => now() + stepClock;
    return process.send({});
  }
  // The interval must get its turn first, to see a pause that has only just ended.
  setTimeout(() => {
    process.send({ longest });
    longest = 0;
  }, 5);
});
process.send({ url: manager.url });
