// Runs the tests in suite/ on every transport and store, with one process and with several.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Manager, Worker } from "slotyard";
import { afterAll, afterEach, beforeAll, describe, expect } from "vitest";
import { partitionOf } from "../../dist/model/partitions.js";
import { freshName, openClient, startManualWorker, startWorker } from "../support/jobs.js";
import { POSTGRES, startPostgres } from "../support/postgres.js";
import { describeWith } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import batches from "./suite/batches.js";
import calls from "./suite/calls.js";
import children from "./suite/children.js";
import debounce from "./suite/debounce.js";
import dependencies from "./suite/dependencies.js";
import events from "./suite/events.js";
import groups from "./suite/groups.js";
import handlers from "./suite/handlers.js";
import jobDetails from "./suite/job-details.js";
import limits from "./suite/limits.js";
import messages from "./suite/messages.js";
import operations from "./suite/operations.js";
import options from "./suite/options.js";
import payloads from "./suite/payloads.js";
import priorities from "./suite/priorities.js";
import release from "./suite/release.js";
import schedules from "./suite/schedules.js";
import steps from "./suite/steps.js";
import stored from "./suite/stored.js";
import streams from "./suite/streams.js";
import waits from "./suite/waits.js";
import workers from "./suite/workers.js";

const WORKFLOW_PARTS = { dependencies, steps, waits, children };

const PARTS = {
  calls,
  options,
  priorities,
  release,
  limits,
  workers,
  stored,
  events,
  messages,
  streams,
  payloads,
  handlers,
  jobDetails,
  batches,
  schedules,
  groups,
  debounce,
  operations,
  ...WORKFLOW_PARTS,
};

const COMBINATIONS = [
  ["tcp", "folder", 2],
  ["tcp", "postgres", 1],
  ["unix", "folder", 1],
  ["in-process", "memory", 1],
  ["ws", "redis", 2],
  ["in-process", "memory", 3],
  // With no job cache, every stored job is paged out as soon as it can be.
  ["tcp", "folder", 1, 0],
  ["tcp", "redis", 1, 0],
  ["tcp", "postgres", 2, 0],
];

/** The other parts expect a job to start before a reply, which a paged-out job may not. */
const PAGED_PARTS = {
  stored,
  events,
  streams,
  jobDetails,
  schedules,
  groups,
  debounce,
  operations,
  ...WORKFLOW_PARTS,
};

const SERVERS = {
  redis: { programs: ["redis-server"], start: startRedis },
  postgres: { programs: POSTGRES, start: startPostgres },
};

const MAX_PAYLOAD = 512 * 1024;

function defineSuite(transport, store, processes, jobCacheBytes) {
  const warnings = [];
  let folder, server, manager, reach, idleWorker;

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), "slotyard-test-"));
    server = await SERVERS[store]?.start();
    manager = new Manager({
      ...(transport === "unix" ? { path: join(folder, "socket") } : { port: 0 }),
      store: server?.url ?? (store === "folder" ? join(folder, "data") : store),
      processes,
      jobCacheBytes,
      token: "secret",
      maxPayloadBytes: MAX_PAYLOAD,
    });
    await manager.on("warning", (message) => warnings.push(message)).start();
    const url = manager.url.replace(/^tcp/, transport);
    reach = transport === "in-process" ? { manager } : { url, token: "secret" };
    // This worker keeps the heartbeat thread running, so that each test need not start it again.
    idleWorker = new Worker("resident", () => {}, reach);
    await idleWorker.start();
  });

  afterEach(() => expect(warnings.splice(0)).toEqual([]));

  afterAll(async () => {
    await idleWorker?.close();
    await manager?.close();
    await server?.close();
    rmSync(folder, { recursive: true, force: true });
  });

  /** A client and a queue that nothing has used, with ways to give it workers. */
  function setUp() {
    const name = freshName();
    const client = openClient(reach);
    return {
      manager,
      reach,
      idleWorker,
      name,
      client,
      queue: client.queue(name),
      maxPayloadBytes: MAX_PAYLOAD,
      /** Another unused queue, whose partition is served by another process if there are several. */
      otherQueue() {
        let other;
        do other = freshName();
        while (partitionOf(other) % 6 !== (partitionOf(name) + 1) % 6);
        const work = (handler, options) => startWorker(other, handler, { ...reach, ...options });
        return Object.assign(client.queue(other), { work });
      },
      work: (handler, options) => startWorker(name, handler, { ...reach, ...options }),
      workByHand: (options, started) => startManualWorker(name, { ...reach, ...options }, started),
    };
  }

  const parts = jobCacheBytes === 0 ? PAGED_PARTS : PARTS;
  for (const [title, define] of Object.entries(parts)) describe(title, () => define(setUp));
}

// COMBINATIONS=n runs only the first n.
const chosen = COMBINATIONS.slice(0, Number(process.env.COMBINATIONS ?? Infinity));
for (const [transport, store, processes, jobCacheBytes] of chosen) {
  describeWith(
    SERVERS[store]?.programs ?? [],
    `${transport} ${store} x${processes}${jobCacheBytes === 0 ? ", paged" : ""}`,
    () => defineSuite(transport, store, processes, jobCacheBytes),
  );
}
