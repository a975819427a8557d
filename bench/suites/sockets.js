// Socket handoff beside Node's own two ways to do it, and the cost of reads that wait.
import { median, start } from "../support/isolate.js";

const program = (name) => new URL(`../sockets/${name}.js`, import.meta.url);

/** Starts a server and a client process for it. */
async function launch(name, options) {
  const server = start(program(name), options);
  const clients = start(program("clients"), await server.next());
  return { server, clients, stop: () => Promise.all([server.stop(), clients.stop()]) };
}

/**
 * Returns the median rate of each method. The methods take turns, so that noise affects them alike.
 */
async function compare(ways, { name, warmUp, turns, measure }) {
  const pairs = await Promise.all(ways.map((way) => launch(name, { way })));
  try {
    const rates = ways.map(() => []);
    for (let turn = 0; turn < warmUp + turns; turn++) {
      for (const [i, pair] of pairs.entries()) rates[i].push(await measure(pair));
    }
    return rates.map((each) => median(each.slice(warmUp)));
  } finally {
    await Promise.all(pairs.map((pair) => pair.stop()));
  }
}

const BURST = 2000;

const MOVING = {
  name: "mover",
  warmUp: 3,
  turns: 12,
  async measure({ server, clients }) {
    await clients.ask({ hold: BURST });
    const ms = await server.ask({ move: BURST });
    await clients.ask({ drop: true });
    return (BURST * 1000) / ms;
  },
};

const ANSWERING = {
  name: "answerer",
  // With a shorter warm-up, the children would still be compiling while they are timed.
  warmUp: 8,
  turns: 24,
  measure: async ({ clients }) => (BURST * 1000) / (await clients.ask({ visit: BURST })),
};

export default async function sockets(report) {
  async function race(title, unit, ways, work, atLeast) {
    const rates = await compare(ways, work);
    report.table(
      title,
      ways.map((way, i) => ({ way, [unit]: rates[i] })),
    );
    report.target(`${ways[0]} over ${ways[1]}`, rates[0] / rates[1], { atLeast });
  }

  await report.part("move", () => {
    const title = "Moving accepted sockets to a child";
    return race(title, "sockets/s", ["Splitter", "child.send"], MOVING, 3);
  });

  await report.part("answer", () => {
    const title = "Accept, read a 16-byte header, hand off and answer";
    return race(title, "connections/s", ["Splitter", "node:cluster"], ANSWERING, 1.5);
  });

  await report.part("idle", async () => {
    const count = 10_000;
    const rows = [];
    for (const read of ["none", "readExact", "peek"]) {
      const { server, clients, stop } = await launch("waiter", { read });
      await clients.ask({ hold: count, send: "half" });
      const cpu = await server.ask({ count });
      await stop();
      rows.push({ read, "CPU, ms in each second": cpu });
    }
    report.table("10,000 connections that have sent half a header", rows);
    const worst = Math.max(...rows.slice(1).map((row) => row["CPU, ms in each second"]));
    report.target("CPU while the reads wait, ms in each second", worst, { atMost: 1 });
  });
}
