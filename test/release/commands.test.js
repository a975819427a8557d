// The release's programs, commands, flags and environment variables all exist today.
import { createPrivateKey } from "node:crypto";
import { readFileSync, readdirSync } from "node:fs";
import { expect, it } from "vitest";
import { daemon, fileWith, launch, slotyard } from "../cli/support.js";
import { makeCertificate } from "../support/certificates.js";
import { describeWith } from "../support/programs.js";
import { temporaryFolder } from "../support/resources.js";
import { expectAllKept } from "./support.js";
import { describeWithRelease, release, today } from "./versions.js";

/** Lists each program and command with its flags, their choices and its exit codes, from --help. */
async function listCommands(version, isWanted = () => true) {
  const { bin } = JSON.parse(readFileSync(version.path("package.json"), "utf8"));
  const lines = [];

  async function visit(program, words) {
    const args = [version.path(bin[program]), ...words, "--help"];
    const { code, stdout } = await launch(process.execPath, args).ended;
    expect(code).toBe(0);
    const name = [program, ...words].join(" ");
    // An entry of the help is indented by two spaces, and the lines that continue it by more.
    const help = stdout.replace(/\n {3,}/g, " ");
    lines.push(name, ...help.split("\n").flatMap((entry) => describeEntry(name, entry)));
    const commands = help.match(/(?<=^ {2})[a-z-]+(?= \[options\])/gm) ?? [];
    for (const command of commands.filter((each) => isWanted(`${name} ${each}`))) {
      await visit(program, [...words, command]);
    }
  }

  for (const program of Object.keys(bin)) await visit(program, []);
  return lines;
}

function describeEntry(command, entry) {
  const exitCode = /^ {2}(\d+) {2}/.exec(entry);
  if (exitCode) return [`${command} exits with ${exitCode[1]}`];
  const [, short, long, value] = /^ {2}(?:(-\w), )?(--[\w-]+)( [<A-Z])?/.exec(entry) ?? [];
  if (!long) return [];
  const choices = /\(choices: ([^)]*)\)/.exec(entry)?.[1].match(/"[^"]*"/g) ?? [];
  return [
    `${command} ${long}${value ? " VALUE" : ""}`,
    ...(short ? [`${command} ${short} means ${long}`] : []),
    ...choices.map((choice) => `${command} ${long} ${choice}`),
  ];
}

function releasedVariables() {
  const files = readdirSync(release.path("dist"), { recursive: true });
  const names = files
    .filter((file) => file.endsWith(".js"))
    .flatMap((file) => readFileSync(release.path(`dist/${file}`), "utf8").match(/SLOTYARD_\w+/g));
  // A splitter sets this one for its own children, so no user's program depends on it.
  return [...new Set(names)].filter((name) => name && name !== "SLOTYARD_SPLITTER_CHILD").sort();
}

describeWithRelease("the release's command line", () => {
  it("has no program, command, flag, choice or exit code that today lacks", async () => {
    const released = await listCommands(release);
    const current = await listCommands(today, (command) => released.includes(command));
    expectAllKept(released, current, [
      "slotyard start --max-payload-bytes VALUE",
      "slotyard work -c means --concurrency",
      'slotyard jobs --state "failed"',
      "slotyard configure --json",
      "slotyard exits with 6",
      "slotyard-proletariat --port VALUE",
    ]);
  });

  describeWith(["openssl"], "its environment variables", () => {
    // A name may linger in a help text after its code is gone, so each one is put to use.
    it("all have their effect today", async () => {
      const { cert, key } = makeCertificate();
      const encryption = {
        type: "pkcs8",
        format: "pem",
        cipher: "aes-128-cbc",
        passphrase: "open",
      };
      const keyFile = fileWith(createPrivateKey(key).export(encryption));
      const ofManager = {
        SLOTYARD_STORE: temporaryFolder(),
        SLOTYARD_TOKEN_FILE: fileWith("secret"),
        SLOTYARD_KEY_PASSPHRASE: "open",
      };
      const certFile = fileWith(cert);
      const start = ["start", "--port", "0", "--cert-file", certFile, "--key-file", keyFile];
      const { ready } = await daemon(start, { env: ofManager, cwd: temporaryFolder() });
      expect(readdirSync(ofManager.SLOTYARD_STORE)).toContain("slotyard.json");

      const env = { SLOTYARD_URL: ready.url, SLOTYARD_TOKEN: "secret", SLOTYARD_CA_FILE: certFile };
      const wrongToken = await slotyard(["status"], { env: { ...env, SLOTYARD_TOKEN: "wrong" } });
      expect(wrongToken.code).toBe(4);
      const ofJob = ["SLOTYARD_QUEUE", "SLOTYARD_JOB_ID", "SLOTYARD_ATTEMPT"];
      await daemon(["work", "mail", "--", "printenv", ...ofJob], { env });
      const { stdout } = await slotyard(["run", "mail", "0", "--id", "first"], { env });
      expect(stdout.trim().split("\n")).toEqual(["mail", "first", "1"]);

      const ofLibrary = { SLOTYARD_NO_ADDON: "1" };
      const script = ["--print", 'new (require("slotyard/queue").PriorityQueue)().backend'];
      const backend = launch(process.execPath, script, { env: ofLibrary, cwd: today.root });
      expect((await backend.ended).stdout).toBe("portable\n");

      const tried = [...Object.keys({ ...ofManager, ...env, ...ofLibrary }), ...ofJob];
      expect(tried.sort()).toEqual(releasedVariables());
    });
  });
});
