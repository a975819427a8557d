import { randomBytes } from "node:crypto";
import { PassThrough, Readable } from "node:stream";
import { buffer, text } from "node:stream/consumers";
import { expect, it } from "vitest";
import { aborted, counts, failure, openClient } from "../../support/jobs.js";

async function* failingMidway() {
  yield Buffer.alloc(700_000);
  throw new Error("the source broke");
}

export default function (setUp) {
  const outcomeOf = {
    run: (queue, data, options) => queue.run(data, options),
    add: async (queue, data, options) => (await queue.add(data, options)).result(),
  };

  it.each(["run", "add"])(
    "passes more than a payload may hold through %s and back",
    async (way) => {
      const { queue, work } = setUp();
      await work(({ data }) => ({ echo: data.file }));
      const contents = randomBytes(1_300_000);
      const { echo } = await outcomeOf[way](queue, { file: Readable.from([contents]) });
      expect((await buffer(echo)).equals(contents)).toBe(true);
    },
  );

  it.each([
    ["Node stream", () => Readable.from(["a", "b", "c"])],
    ["web stream", () => new Blob(["abc"]).stream()],
    [
      "generator",
      () =>
        (async function* () {
          yield* "abc";
        })(),
    ],
  ])("refuses to share one %s between jobs", async (_, make) => {
    const { queue, work } = setUp();
    await work(({ data }) => text(data));
    expect(await failure(queue.addAll(Array(2).fill(make())))).toBeInstanceOf(TypeError);
    expect(await queue.counts()).toEqual(counts());
    const [first, second] = await queue.runAll(Array(2).fill(make()));
    expect([first.value, second.reason]).toEqual(["abc", expect.any(TypeError)]);
  });

  it("refuses a stream that has been read, and sends a Blob any number of times", async () => {
    const { queue, work } = setUp();
    await work(({ data }) => text(data));
    const spent = Readable.from(["abc"]);
    await text(spent);
    await expect(queue.run(spent)).rejects.toThrow(/only once/);
    const results = await queue.runAll(Array(2).fill(new Blob(["abc"])));
    expect(results.map(({ value }) => value)).toEqual(["abc", "abc"]);
  });

  it("takes every kind of source, anywhere in the data", async () => {
    const { queue, work } = setUp();
    await work(async ({ data: [web, { file }, map, empty] }) => [
      ...(await Promise.all([web, file, map.get("generator"), empty].map(text))),
      [file.name, file.type],
    ]);
    async function* generator() {
      yield* ["é", new Uint16Array([0x6968]), Uint8Array.of(33).buffer];
    }
    const result = await queue.run([
      new Blob(["web"]).stream(),
      { file: new File(["file"], "a.txt", { type: "text/plain" }) },
      new Map([["generator", generator()]]),
      Readable.from([]),
    ]);
    expect(result).toEqual(["web", "file", "éhi!", "", ["a.txt", "text/plain"]]);
  });

  it.each(["run", "add"])("can be read again on a retry of %s", async (way) => {
    const { queue, work } = setUp();
    const read = [];
    await work(async ({ data }) => Promise.reject(read.push(await text(data))));
    const outcome = outcomeOf[way](queue, Readable.from(["a", "b"]), { retries: 1 });
    expect(await failure(outcome)).toBe(2);
    expect(read).toEqual(["ab", "ab"]);
  });

  it("keeps a stored job's streams for any number of readers, until it is removed", async () => {
    const { queue, work } = setUp();
    await work(async ({ data }) => new Blob([await text(data), " out"]));
    const jobs = await queue.addAll([new Blob(["one"]), new Blob(["two"])]);
    const streams = jobs.flatMap((job) => [job.data(), job.result(), job.result()]);
    const texts = await Promise.all(streams.map(async (stream) => text(await stream)));
    expect(texts).toEqual(["one", "one out", "one out", "two", "two out", "two out"]);
    const openedBefore = await jobs[0].result();
    await jobs[0].remove();
    expect(await text(openedBefore)).toBe("one out");
    await expect(jobs[0].data()).rejects.toMatchObject({ code: "ERR_NOT_FOUND" });
  });

  it("keeps the streams of shared work when the job that brought them is removed", async () => {
    const { queue, work } = setUp();
    const [first, second] = await queue.addAll([new Blob(["1"]), new Blob(["2"])], { key: "k" });
    await first.remove();
    await work(({ data }) => data);
    expect(await text(await second.result())).toBe("1");
  });

  it.each(["run", "add"])("makes no job of a %s whose stream fails midway", async (way) => {
    const { queue } = setUp();
    const sibling = new PassThrough();
    await expect(queue[way]([sibling, failingMidway()])).rejects.toThrow("the source broke");
    await expect(queue[way](Readable.from([{}]))).rejects.toThrow(/each chunk of a stream/);
    expect(sibling.destroyed).toBe(true);
    expect(await queue.counts()).toEqual(counts());
  });

  it.each(["run", "add"])("gives up the upload of a %s whose signal aborts", async (way) => {
    const { queue } = setUp();
    const [source, controller] = [new PassThrough(), new AbortController()];
    const outcome = failure(queue[way](source, { signal: controller.signal }));
    await new Promise((written) => source.write(Buffer.alloc(100_000), written));
    controller.abort("enough");
    expect([await outcome, source.destroyed]).toEqual(["enough", true]);
    expect(await queue.counts()).toEqual(counts());
  });

  it("lets the upload of an add finish while its client closes", async () => {
    const { client, reach, name, queue } = setUp();
    const adding = queue.add(new Blob([Buffer.alloc(700_000)]));
    await client.close();
    const job = await openClient(reach)
      .queue(name)
      .get((await adding).id);
    expect(await buffer(await job.data())).toHaveLength(700_000);
  });

  it("fails an attempt whose result fails midway", async () => {
    const { queue, work } = setUp();
    await work(({ attempt }) => (attempt === 1 ? failingMidway() : new Blob(["whole"])));
    await expect(queue.run()).rejects.toThrow("the source broke");
    expect(await text(await outcomeOf.add(queue, 0, { retries: 1 }))).toBe("whole");
  });

  it("lets small jobs past an upload that has stopped and a download that is not read", async () => {
    const { queue, work } = setUp();
    await work(({ data }) => data ?? new Blob([Buffer.alloc(1_500_000)]), { concurrency: 2 });
    const unread = await queue.run();
    await new Promise((resolve) => unread.once("readable", resolve));
    const source = new PassThrough();
    source.write("slow");
    const slow = queue.run(source);
    expect(await queue.run("small")).toBe("small");
    source.end();
    expect(await text(await slow)).toBe("slow");
    expect(await buffer(unread)).toHaveLength(1_500_000);
  });

  it("closes the streams of an aborted attempt, those of its late result too", async () => {
    const { queue, workByHand } = setUp();
    const { started } = await workByHand();
    const stored = await queue.add(new Blob(["data"]));
    const { job, resolve } = await started.next();
    await stored.cancel();
    await aborted(job.signal);
    await expect(text(job.data)).rejects.toMatchObject({ code: "ERR_CANCELLED" });
    const late = new PassThrough();
    resolve({ late });
    await queue.counts();
    expect(late.destroyed).toBe(true);
  });
}
