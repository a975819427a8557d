import { expect, it } from "vitest";
import { counts, failure } from "../../support/jobs.js";

const VALUES = [
  ...[undefined, null, "", "🙂\0é", -0, NaN, 2n ** 80n, new Date(1e12), Buffer.from([0, 255])],
  new Map([[{ a: 1 }, new Set([undefined])]]),
  { nested: [{ missing: undefined }], floats: Float64Array.of(0.5) },
  Buffer.alloc(100_000, 0xe9).toString("latin1"),
];

export default function (setUp) {
  it("carries every kind of value there and back, and through the store", async () => {
    const { queue, work } = setUp();
    await work(({ data }) => data, { concurrency: 4 });
    expect(await Promise.all(VALUES.map((value) => queue.run(value)))).toStrictEqual(VALUES);
    const jobs = await queue.addAll(VALUES);
    expect(await Promise.all(jobs.map((job) => job.result()))).toStrictEqual(VALUES);
    expect(await Promise.all(jobs.map((job) => job.data()))).toStrictEqual(VALUES);
  });

  it("treats __proto__ as an ordinary key, id, lane and queue name", async () => {
    const { client, queue, work } = setUp();
    await work(({ data }) => data);
    await queue.lane("__proto__");
    const json = '{"__proto__":{"polluted":true}}';
    const options = { id: "__proto__", key: "__proto__", lanes: ["__proto__"] };
    const result = await (await queue.add(JSON.parse(json), options)).result();
    expect([JSON.stringify(result), result.polluted]).toEqual([json, undefined]);
    expect(await client.queue("__proto__").counts()).toEqual(counts());
  });

  it("sends the data as it was at the call", async () => {
    const { queue, work } = setUp();
    const data = { bytes: Buffer.from("before") };
    const result = queue.run(data);
    data.bytes.fill(0);
    await work((job) => String(job.data.bytes));
    expect(await result).toBe("before");
  });

  it.each(["run", "add"])("refuses at the %s what cannot be sent or is too large", async (way) => {
    const { queue, maxPayloadBytes } = setUp();
    await expect(queue[way]({ user: { save() {} } })).rejects.toThrow(/data\.user\.save/);
    const refusal = await failure(queue[way](Buffer.alloc(maxPayloadBytes)));
    expect(refusal.code).toBe("ERR_TOO_LARGE");
    expect(refusal.message).toContain(`maxPayloadBytes is ${maxPayloadBytes}`);
    expect(await queue.counts()).toEqual(counts());
  });

  it("fails a job with a reason, and frees its slot, whatever its handler throws or returns", async () => {
    const { queue, work, maxPayloadBytes } = setUp();
    const circular = {};
    circular.self = circular;
    const throwing = (value) => () => {
      throw value;
    };
    const cases = [
      [throwing(null), null],
      [throwing(undefined), undefined],
      [throwing(circular), { self: "[circular]" }],
      [throwing(new Error("x".repeat(2 * maxPayloadBytes))), expect.any(Error)],
      [() => circular, expect.objectContaining({ message: expect.stringMatching(/circular/) })],
      [() => Buffer.alloc(maxPayloadBytes), expect.objectContaining({ code: "ERR_TOO_LARGE" })],
      [(job) => job.progress(2), expect.any(RangeError)],
    ];
    await work((job) => cases[job.data][0](job));
    for (const [index, [, reason]] of cases.entries()) {
      const outcomes = [queue.run(index), queue.add(index).then((job) => job.result())];
      const rejected = { status: "rejected", reason };
      expect(await Promise.allSettled(outcomes)).toEqual([rejected, rejected]);
    }
    expect(await queue.counts()).toEqual(counts({ failed: cases.length }));
  });
}
