// The entry point of the heartbeat thread, which heartbeat-thread.ts describes.

import { parentPort, workerData } from "node:worker_threads";
import { openLink } from "#protocol/platform";
import { ignore } from "../../base/async/deferred.js";
import { Channel } from "../../protocol/channel.js";
import { Frame } from "../../protocol/frames.js";
import type { Hello } from "../../protocol/messages.js";
import { encodePreamble } from "../../protocol/preamble.js";
import type { HeartbeatCommand, HeartbeatTarget, HeartbeatThreadData } from "./heartbeat-thread.js";
import { setFence } from "./start-fence.js";

const { loop, counter, fences } = workerData as HeartbeatThreadData;
const channels = new Map<string, Channel>();
let ticker: NodeJS.Timeout | undefined;
let lastCount = -1;
let stalledChecks = 0;

parentPort?.on("message", (command: HeartbeatCommand) => {
  if ("targets" in command) {
    clearInterval(ticker);
    ticker = setInterval(checkEventLoop, command.period, command.targets);
  } else if (command.fence) {
    fences.set(command.worker, command.fence);
  } else {
    fences.delete(command.worker);
  }
});

function checkEventLoop(targets: HeartbeatTarget[]): void {
  const count = Atomics.load(counter, 0);
  stalledChecks = count === lastCount ? stalledChecks + 1 : 0;
  lastCount = count;
  if (stalledChecks === 0) for (const channel of channels.values()) channel.close();
  // One unchanged count proves nothing, because two timers with the same period can miss each
  // other.
  if (stalledChecks < 2) return;
  const workers = Array.from(fences, ([id, fence]) => ({ id, ...setFence(fence) }));
  for (const target of targets) {
    const channel = channels.get(target.host) ?? openChannel(target);
    const fields = channel.begin(Frame.Heartbeat);
    for (const { id, epoch, token } of workers) fields.string(id).u32(epoch).u32(token);
    channel.end();
  }
}

function openChannel({ host, target, partition, token, tls }: HeartbeatTarget): Channel {
  const link = openLink(target, partition, tls);
  const channel: Channel = new Channel(link, {
    frame: ignore,
    onProtocolError: () => channel.destroy(),
    closed: () => channels.delete(host),
  });
  channels.set(host, channel);
  link.send(encodePreamble(partition));
  channel.write(Frame.Hello, { id: loop, role: "pulse", token, loop } satisfies Hello);
  return channel;
}
