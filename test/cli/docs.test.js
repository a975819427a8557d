// These tests run the shell examples of docs/command.md and docs/running.md, command by command.
// The text after `# →` must be a line of the output.
// Only the addresses are changed, to loopback and free ports.
import { readFileSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect, it } from "vitest";
import { describeWith } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { closing, freePort, temporaryFolder } from "../support/resources.js";
import { MAIN, launch, quoted, watchLog } from "./support.js";

const page = ["command", "running"]
  .map((name) => readFileSync(new URL(`../../docs/${name}.md`, import.meta.url), "utf8"))
  .join("");
const blocks = (language) =>
  Array.from(
    page.matchAll(new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``, "g")),
    ([, code]) => code,
  );

const [first, adding, filtering, working, secure, onRedis, ...untested] = blocks("sh");

/** Makes a shell that runs in a new folder and has `slotyard` on its PATH. */
function makeShell(url) {
  const cwd = temporaryFolder();
  const script = `#!/bin/sh\nexec ${quoted(process.execPath)} ${quoted(MAIN)} "$@"\n`;
  writeFileSync(join(cwd, "slotyard"), script, { mode: 0o755 });
  const env = { PATH: cwd + delimiter + process.env.PATH, SLOTYARD_URL: url };
  const daemons = [];
  async function run(block) {
    const commands = block.replaceAll("\\\n", "").replaceAll("0.0.0.0", "127.0.0.1").split("\n");
    for (const command of commands.filter((line) => /^[^#]/.test(line))) {
      if (/slotyard (start|work) /.test(command)) {
        daemons.push(await watchLog(launch("sh", ["-c", `exec env ${command}`], { cwd, env })));
        continue;
      }
      const { code, stdout, stderr } = await launch("sh", ["-c", command], { cwd, env }).ended;
      expect(code, `${command}\n${stderr}`).toBe(0);
      const promised = /# → (.*)/.exec(command)?.[1];
      if (promised) expect(stdout.split("\n"), command).toContain(promised);
    }
  }
  return { cwd, daemons, run };
}

const onPort = (block, port) =>
  block.replace("slotyard start", `$& --port ${port}`).replaceAll(":1917", `:${port}`);

it("runs the examples of the command line", async () => {
  expect(untested).toEqual([]);
  const port = await freePort();
  const { cwd, run } = makeShell(`tcp://127.0.0.1:${port}`);
  writeFileSync(join(cwd, "double.mjs"), blocks("js")[0]);
  await run(onPort(first, port) + adding + filtering + working);
});

describeWith(["openssl"], "the example of a token and TLS", () => {
  it("lets in only a client that trusts the certificate", async () => {
    const port = await freePort();
    const { run } = makeShell(`tls://localhost:${port}`);
    await run(onPort(secure, port));
    await run("slotyard status --token-file token 2>&1 | grep -o -e --ca-file  # → --ca-file");
  });
});

describeWith(["redis-server"], "the example of several machines", () => {
  it("keeps its job when a manager stops", async () => {
    const redis = closing(await startRedis({ requirepass: "password" }));
    const ports = { a: await freePort(), b: await freePort() };
    const { cwd, daemons, run } = makeShell(`tcp://127.0.0.1:${ports.b}`);
    writeFileSync(join(cwd, "token"), "sesame");
    await run(
      onRedis
        .replaceAll("redis.example", `127.0.0.1:${redis.port}`)
        .replace(/--advertise tcp:..(\w)/g, (flag, name) => `--port ${ports[name]} ${flag}`)
        .replace(/(\w)\.example:1917/g, (_, name) => `127.0.0.1:${ports[name]}`),
    );
    expect((await daemons[0].stop()).code).toBe(0);
    await run("slotyard show mail one --token-file token  # → state     waiting");
  });
});
