// The peers' brokers, each on a free loopback port.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout } from "node:timers/promises";
import { stopperOf } from "../support/isolate.js";

export async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await new Promise((resolve) => probe.close(resolve));
  return port;
}

export async function startServer(program, argumentsFor, variables = {}) {
  const port = await freePort();
  const env = { ...process.env, ...variables };
  const server = spawn(program, argumentsFor(port), { stdio: "ignore", env });
  await once(server, "spawn").catch((cause) => {
    throw new Error(`the benchmark needs ${program}, from Debian or conda-forge`, { cause });
  });
  const stop = stopperOf(server);
  while (!(await answers(port))) {
    if (server.exitCode !== null) throw new Error(`${program} exited with ${server.exitCode}`);
    await setTimeout(10);
  }
  return { port, processes: [{ pid: server.pid, stop }] };
}

async function answers(port) {
  const socket = connect(port, "127.0.0.1");
  const isUp = await once(socket, "connect").then(Boolean, () => false);
  socket.destroy();
  return isUp;
}

/** `storage` is "none", "disk" (synced before each answer) or "redis" (synced once a second). */
export function startRedis(storage, folder) {
  const sync = { disk: "always", redis: "everysec" }[storage];
  const log = sync ? ["--appendonly", "yes", "--appendfsync", sync] : [];
  const base = ["--bind", "127.0.0.1", "--save", "", "--dir", folder];
  return startServer("redis-server", (port) => ["--port", port, ...base, ...log]);
}

export function startBeanstalkd(storage, folder) {
  const log = storage === "disk" ? ["-b", folder, "-f0"] : [];
  return startServer("beanstalkd", (port) => ["-l", "127.0.0.1", "-p", port, ...log]);
}
