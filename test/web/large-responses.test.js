import { expect, it, onTestFinished, vi } from "vitest";
import { toJson } from "../../dist/base/json/to-json.js";
import { jsonReplyInSlices } from "../../dist/web/http/json-slices.js";
import { scrape } from "../../dist/web/metrics/scrape.js";
import { range, startWorker } from "../support/jobs.js";
import { clientWith, startApi } from "./support.js";

/** Counts the event loop's turns during `work`, with a fake clock that makes `work` seem slow. */
async function turnsDuring(work) {
  let [time, turns] = [0, 0];
  const now = vi.spyOn(performance, "now").mockImplementation(() => (time += 1));
  const turn = () => (turns++, (next = setImmediate(turn)));
  let next = setImmediate(turn);
  onTestFinished(() => (clearImmediate(next), now.mockRestore()));
  await work();
  return turns;
}

it("lets the event loop turn while it formats metrics", async () => {
  const { client } = await startApi();
  const info = await client.queue("q").info();
  const queues = range(500).map((n) => ({ ...info, name: `q${n}` }));
  expect(await turnsDuring(() => scrape(clientWith(queues)))).toBeGreaterThan(10);
});

it("lets the event loop turn while it makes the JSON of a list inside a list", async () => {
  const queues = [{ lanes: range(3000).map((n) => ({ name: `lane${n}` })) }];
  expect(await turnsDuring(() => jsonReplyInSlices({ queues }))).toBeGreaterThan(10);
});

it("lists each of many queues once, and keeps each metric's samples under one heading", async () => {
  const { api, client } = await startApi();
  const names = range(320).map((n) => `é${String(n).padStart(3, "0")}`);
  await Promise.all(names.map((name) => client.queue(name).add(0)));
  expect((await api("GET", "/api/queues")).body).toEqual(toJson({ queues: await client.queues() }));

  const { body } = await api("GET", "/metrics");
  const families = body.split("\n\n").map((family) => family.trimEnd().split("\n"));
  const perQueue = families.filter(([, , sample]) => sample?.includes("{queue="));
  expect(perQueue).toHaveLength(12);
  for (const [help, type, ...samples] of perQueue) {
    const [, , metric] = help.split(" ");
    expect(type).toContain(`# TYPE ${metric} `);
    expect(samples.filter((sample) => !sample.startsWith(metric))).toEqual([]);
    expect(new Set(samples).size).toBe(samples.length);
    expect([...new Set(samples.map((sample) => sample.split('"')[1]))]).toEqual(names);
  }
  const [get, head] = [await api("GET", "/api/queues"), await api("HEAD", "/api/queues")];
  expect(head.headers["content-length"]).toBe(get.headers["content-length"]);
});

it("shows a large result in the same forms as a small one", async () => {
  const { api, manager } = await startApi();
  const odd = { none: undefined, big: 1n, when: new Date(0), 'a"😀': [undefined, NaN] };
  const result = { none: undefined, rows: range(3000).map(() => odd), ...odd, last: range(3000) };
  await startWorker("q", () => result, { manager });
  expect((await api("POST", "/api/queues/q/run")).body).toEqual({ result: toJson(result) });
});
