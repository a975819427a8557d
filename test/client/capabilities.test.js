// A client must not send what an older manager would ignore.
import { once } from "node:events";
import { createServer } from "node:net";
import { expect, it, onTestFinished } from "vitest";
import { ManagerCapabilities } from "../../dist/client/calls/capabilities.js";
import { frame, greet, payload } from "../protocol/wire.js";
import { failure, openClient, range, startManager } from "../support/jobs.js";

const currentWelcome = async () => (await greet((await startManager()).url, "mail")).welcome;

/** Starts a server that welcomes each peer as a manager that lacks `name`, and answers nothing. */
async function startManagerWithout(list, name) {
  const current = await currentWelcome();
  expect(current[list]).toContain(name);
  const welcome = { ...current, partitions: range(64) };
  welcome[list] = current[list].filter((each) => each !== name);
  const server = createServer((socket) => {
    socket.on("error", () => {}).write(frame("Welcome", payload(welcome)));
    socket.resume();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return `tcp://127.0.0.1:${server.address().port}`;
}

it.each([
  ["jobOptions", "retries", "the job option", (queue) => queue.run(1, { retries: 1 })],
  ["jobOptions", "retries", "the job option", (queue) => queue.add(1, { retries: 1 })],
  ["jobOptions", "retries", "the job option", (queue) => queue.addAll([1, 2], { retries: 1 })],
  ["queueSettings", "maxWaiting", "the setting", (queue) => queue.configure({ maxWaiting: 1 })],
  ["queueSettings", "interval", "the setting", (queue) => queue.lane("a", { interval: 1 })],
  ["methods", "counts", "the request", (queue) => queue.counts()],
])("fails a call if the manager's %s lack %s (case %#)", async (list, name, kind, call) => {
  const url = await startManagerWithout(list, name);
  expect(await failure(call(openClient({ url }).queue("mail")))).toMatchObject({
    code: "ERR_UNSUPPORTED",
    message: `${kind} "${name}" needs a newer manager than the one at ${url}`,
  });
});

it("takes a manager that lists nothing to be the first release", () => {
  const capabilities = new ManagerCapabilities({}, "tcp://old");
  capabilities.checkMethod("leave");
  capabilities.checkJobOptions({ retries: 1, stallTimeout: 1 });
  capabilities.checkQueueSettings({ rate: null, maxCompletedAge: 1 });
  expect(() => capabilities.checkMethod("epoch")).toThrow(/"epoch" needs a newer manager/);
  expect(() => capabilities.checkFeature("releaseDelay", "a delay")).toThrow(/a delay needs/);
});
