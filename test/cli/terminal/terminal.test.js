import { expect, it } from "vitest";
import { freshName, startManualWorker } from "../../support/jobs.js";
import { describeWith } from "../../support/programs.js";
import { CONTROL, UNSAFE_TEXT, fileWith, onTerminal, sharedManager } from "../support.js";

const shared = sharedManager();
const ERASE = "\r\x1b[K";

describeWith(["script"], "on a terminal", () => {
  it("start logs plain lines, and stops on Ctrl-C", async () => {
    const { child, shows, ended } = onTerminal(["start", "--port", "0", "--store", "memory"]);
    await shows(/^\d\d:\d\d:\d\d ready at tcp:\S+ - dashboard at http:\S+ - jobs in memory\r\n/);
    child.stdin.write("\x03");
    const stdout = expect.stringMatching(/stopping on SIGINT.*\r\n.* stopped\r\n$/);
    expect(await ended).toMatchObject({ code: 0, stdout });
  });

  it("run shows a bar that counts jobs, and erases it", async () => {
    const name = freshName();
    const { started } = await startManualWorker(name, { url: shared.env.SLOTYARD_URL });
    const { shows, ended } = shared.terminal(["run", name, "--raw", "-f", fileWith("1\n2\n")]);
    (await started.next()).resolve(UNSAFE_TEXT);
    await shows(/\[#{15}-{15}\] 50% {2}1\/2/);
    (await started.next()).resolve("last");
    const { stdout } = await ended;
    expect(stdout).toContain(`${ERASE}last\r\n`);
    expect(stdout.replaceAll(ERASE, "").replaceAll("\r\n", "\n")).not.toMatch(CONTROL);
  });

  it("run shows a single job's own progress", async () => {
    const name = freshName();
    const { shows, ended } = shared.terminal(["run", name, "1"]);
    await shows(/has no worker yet/);
    const { started } = await startManualWorker(name, { url: shared.env.SLOTYARD_URL });
    const { job, resolve } = await started.next();
    job.progress(0.25);
    await shows(/\] 25% /);
    resolve();
    expect((await ended).code).toBe(0);
  });

  it("add counts a file's jobs, and jobs shows the first of them", async () => {
    const name = freshName();
    const added = await shared.terminal(["add", name, "-f", fileWith("1\n".repeat(60))]).ended;
    expect(added.stdout.split(ERASE).at(-1)).toBe(`added 60 jobs to ${name}\r\n`);
    const { stdout } = await shared.terminal(["jobs", name]).ended;
    expect(stdout.match(/ waiting /g)).toHaveLength(50);
    expect(stdout).toContain("there are more");
  });

  it("add reports missing data instead of waiting for typed input", async () => {
    const stdout = expect.stringContaining("give the job's data");
    expect(await shared.terminal(["add", "q"]).ended).toMatchObject({ code: 2, stdout });
  });
});
