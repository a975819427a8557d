// Socket handoff beside Node's own two ways to do it, and the cost of reads that wait.
import { median, start } from "../support/isolate.js";

const ROUNDS = 3;
const program = (name) => new URL(`../sockets/${name}.js`, import.meta.url);

/** Starts a server and a client process for it, and stops both after `use`. */
async function withServer(name, options, use) {
  const server = start(program(name), options);
  const clients = start(program("clients"), await server.next());
  try {
    return await use(
      (message) => server.ask(message),
      (message) => clients.ask(message),
    );
  } finally {
    await Promise.all([server.stop(), clients.stop()]);
  }
}

/** The median rate of each way. The ways take turns, so that a noisy spell hits them alike. */
async function compare(ways, measure) {
  const rates = ways.map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [i, way] of ways.entries()) rates[i].push(await measure(way));
  }
  return rates.map(median);
}

function moveRate(way) {
  const [bursts, count] = [6, 2000];
  return withServer("mover", { way }, async (server, clients) => {
    const rates = [];
    for (let burst = 0; burst < bursts; burst++) {
      await clients({ hold: count });
      rates.push((count * 1000) / (await server({ move: count })));
      await clients({ drop: true });
    }
    // The first two warm up.
    return median(rates.slice(2));
  });
}

function answerRate(way) {
  const count = 6000;
  return withServer("answerer", { way }, async (_, clients) => {
    // With less, the children are still being compiled while they are timed.
    await clients({ visit: 2 * count });
    return (count * 1000) / (await clients({ visit: count }));
  });
}

export default async function sockets(report) {
  async function race(title, unit, ways, measure, atLeast) {
    const rates = await compare(ways, measure);
    report.table(
      title,
      ways.map((way, i) => ({ way, [unit]: rates[i] })),
    );
    report.target(`${ways[0]} over ${ways[1]}`, rates[0] / rates[1], { atLeast });
  }

  await report.part("move", () => {
    const title = "Moving accepted sockets to a child";
    return race(title, "sockets/s", ["Splitter", "child.send"], moveRate, 3);
  });

  await report.part("answer", () => {
    const title = "Accept, read a 16-byte header, hand off and answer";
    return race(title, "connections/s", ["Splitter", "node:cluster"], answerRate, 1.5);
  });

  await report.part("idle", async () => {
    const count = 10_000;
    const rows = [];
    for (const read of ["none", "readExact", "peek"]) {
      const cpu = await withServer("waiter", { read }, async (server, clients) => {
        await clients({ hold: count, send: "half" });
        return server({ count });
      });
      rows.push({ read, "CPU, ms in each second": cpu });
    }
    report.table("10,000 connections that have sent half a header", rows);
    const worst = Math.max(...rows.slice(1).map((row) => row["CPU, ms in each second"]));
    report.target("CPU while the reads wait, ms in each second", worst, { atMost: 1 });
  });
}
