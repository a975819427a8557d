import { readdirSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { freshName, range } from "../../support/jobs.js";
import { temporaryFolder } from "../../support/resources.js";
import { MAIN, fileWith, jsonLines, launch, oneLineError, sharedManager } from "../support.js";

const shared = sharedManager({ maxPayloadBytes: 100_000 });
const { cli } = shared;
const freshQueue = () => shared.client.queue(freshName());
const dataOf = async (queue) => Promise.all((await queue.page()).jobs.map((job) => job.data()));
const nested = (depth) => "[".repeat(depth) + "1" + "]".repeat(depth);

describe("add", () => {
  it("stores a job with its options, and prints its id", async () => {
    const queue = freshQueue();
    const flags = ["--id", "one", "--priority", "-2.5", "--delay", "2h"];
    const outcome = await cli(["add", queue.name, '{"to":"é"}', ...flags]);
    expect(outcome).toMatchObject({ code: 0, stdout: "one\n", stderr: "" });
    const job = await queue.get("one");
    expect(job).toMatchObject({ state: "delayed", priority: -2.5 });
    expect(job.dueAt - job.createdAt).toBeCloseTo(7_200_000, -5);
    expect(await job.data()).toEqual({ to: "é" });
  });

  it("gives the same jobs for a file from Windows as for a clean one on standard input", async () => {
    const [clean, messy] = [freshQueue(), freshQueue()];
    const file = fileWith(Buffer.from('\ufeff{"a":"😀"}\r\n\r\n null \r\n', "utf16le"));
    await cli(["add", clean.name], { input: '{"a":"😀"}\nnull\n' });
    const { stdout } = await cli(["add", messy.name, "--file", file, "--json"]);
    expect(jsonLines(stdout)).toMatchObject([{ line: 1, state: "waiting" }, { line: 3 }]);
    expect(await dataOf(clean)).toEqual([{ a: "😀" }, null]);
    expect(await dataOf(messy)).toEqual([{ a: "😀" }, null]);
  });

  it("takes ids and priorities from fields, so that a file can be added again", async () => {
    const queue = freshQueue();
    const args = ["add", queue.name, "--id-field", "n", "--priority-field", "p"];
    await cli(args, { input: '{"n":1,"p":5}' });
    const again = await cli(args, { input: '{"n":1,"p":5}\n{"n":"b","p":7}' });
    expect(again.stdout).toBe("1\nb\n");
    expect((await queue.page()).jobs).toMatchObject([{ priority: 5 }, { priority: 7 }]);
  });

  it("makes a job of each row of a spreadsheet, with options from its columns", async () => {
    const queue = freshQueue();
    const file = fileWith(
      "\ufeffno;rank;kind;firm\r\n007;-2;welcome;acme\r\n;;;\r\n",
      "people.csv",
    );
    const fields = [
      "--id-field=no",
      "--priority-field=rank",
      "--name-field=kind",
      "--group-field=firm",
    ];
    const added = await cli([
      "add",
      queue.name,
      "-f",
      file,
      ...fields,
      "--at",
      "4 Jan 2999 9am UTC",
    ]);
    expect(added).toMatchObject({ code: 0, stdout: "007\n", stderr: "" });
    const job = await queue.get("007");
    expect(job).toMatchObject({ priority: -2, name: "welcome", group: "acme" });
    expect(job.dueAt).toBe(Date.UTC(2999, 0, 4, 9));
    expect(await job.data()).toEqual({ no: "007", rank: "-2", kind: "welcome", firm: "acme" });
  });

  it("keeps an array on one line as one job, and says how to make a job of each element", async () => {
    const queue = freshQueue();
    const args = ["add", queue.name, "--file", fileWith("[1,2]\n", "jobs.json")];
    expect(await cli(args)).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/--format json\n$/),
    });
    expect(await cli([...args, "--format", "json"])).toMatchObject({ code: 0, stderr: "" });
    expect(await dataOf(queue)).toEqual([[1, 2], 1, 2]);
  });

  it.each([
    ["that is not JSON", "{oops}", [], 2, /input, line 3: it is not JSON/],
    ["that opens an array", "[", [], 2, /line 3: .*cannot span lines/],
    ["with a 64-bit id", "[9007199254740993]", [], 2, /line 3: the number 9007199254740993/],
    ["that is nested too deep", nested(501), [], 2, /line 3: it is nested more than 500/],
    ["without its id", "{}", ["--id-field", "n"], 2, /line 3: it has no field "n"/],
    ["that is too large", `"${"x".repeat(100_000)}"`, [], 6, /line 3: .*nothing was added/],
  ])("names a line %s, and adds nothing", async (_, line, flags, code, message) => {
    const queue = freshQueue();
    const input = `{"n":1}\n\n${line}\n{"n":2}\n`;
    const outcome = await cli(["add", queue.name, ...flags], { input });
    expect(outcome).toMatchObject(oneLineError(code, message));
    expect(await dataOf(queue)).toEqual([]);
  });

  it("takes data that is nested exactly as deep as the library allows", async () => {
    const queue = freshQueue();
    await cli(["add", queue.name, nested(500)]);
    expect(JSON.stringify((await dataOf(queue))[0])).toBe(nested(500));
    await expect(queue.add(JSON.parse(nested(501)))).rejects.toThrow(/nested/);
  });

  it.each([
    [["hello"], /not JSON.*double quotes/],
    [['"caf\ufffd"'], /not valid UTF-8/],
    [["--file", "/no/such/file"], /cannot read \/no\/such\/file: no such file/],
    [["1", "--lane", "nope"], /--lane must be .* "slotyard configure"; got "nope"/],
    [["--id", "x"], /use --id-field/],
  ])("refuses %j", async (args, message) => {
    const outcome = await cli(["add", freshName(), ...args], { input: "1\n2\n" });
    expect(outcome).toMatchObject(oneLineError(2, message));
  });

  it("checks a long input to its end first, and leaves no copy of it", async () => {
    const queue = freshQueue();
    const env = { ...shared.env, TMPDIR: temporaryFolder() };
    const input = `"${"x".repeat(400)}"\n`.repeat(25_000);
    const bad = await cli(["add", queue.name], { input: `${input}}`, env });
    expect(bad).toMatchObject(oneLineError(2, /line 25001/));
    expect((await queue.counts()).waiting).toBe(0);

    // Every job must be added even though nobody reads the ids.
    const { child, ended } = launch(process.execPath, [MAIN, "add", queue.name], { input, env });
    child.stdout.destroy();
    expect(await ended).toMatchObject({ code: 0, stderr: "" });
    expect((await queue.counts()).waiting).toBe(25_000);
    expect(readdirSync(env.TMPDIR)).toEqual([]);
  });

  it("says how many jobs it added when the queue fills", async () => {
    const queue = freshQueue();
    await queue.configure({ maxWaiting: 20_000 });
    const { code, stderr } = await cli(["add", queue.name], { input: range(20_001).join("\n") });
    expect([code, stderr]).toEqual([6, expect.stringMatching(/20,000 jobs before line 20001\n$/)]);
  });
});
