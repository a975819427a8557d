// Whatever a program could import from the release, it can import today.
import { execFile } from "node:child_process";
import { existsSync, readFileSync, readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { promisify } from "node:util";
import ts from "typescript";
import { beforeAll, expect, it } from "vitest";
import { listDeclarations } from "./declarations.js";
import { expectAllKept } from "./support.js";
import { describeWithRelease, release, today } from "./versions.js";

const UNUSED_EXPECT_ERROR = 2578;

/** The release marks these members `@internal`, and a drop-in happens to declare the same name. */
const INTERNAL_MEMBERS = /: (Client|Worker)\.prototype has pushed$/;

/** A symbol key is listed under the name of its constant, which is private and has changed. */
const withRenamedSymbols = (name) => name.replace("[ENTRANCE]", "[LOCAL_ENDPOINT]");

const resolve = (version, name) => createRequire(version.path("package.json")).resolve(name);
const declarationOf = (version, name) => resolve(version, name).replace(/\.js$/, ".d.ts");

/** Every name that the release's `exports` map resolves, with its patterns expanded. */
function releasedPaths() {
  const { exports } = JSON.parse(readFileSync(release.path("package.json"), "utf8"));
  const paths = Object.entries(exports).flatMap(([path, target]) => {
    if (!path.includes("*")) return path;
    return readdirSync(release.path(target.split("*")[0]))
      .filter((name) => existsSync(release.path(target.replace("*", name))))
      .map((name) => path.replace("*", name));
  });
  return [...new Set(paths)].map((path) => path.replace(".", "slotyard"));
}

/** The rest are scripts, which run when they are loaded, and package.json. */
const releasedModules = () => releasedPaths().filter((path) => !/\.js(on)?$/.test(path));

/** The release's own examples of typed use, by the names that they would have in today's tree. */
function releasedExamples() {
  const read = (name) => readFileSync(release.path(`test/types/${name}`), "utf8");
  const names = readdirSync(release.path("test/types"));
  return new Map(names.map((name) => [today.path(`test/released-types/${name}`), read(name)]));
}

function compile(version, examples = new Map()) {
  const options = {
    ...{ strict: true, noEmit: true, types: ["node"] },
    ...{ module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2023 },
  };
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => examples.get(path) ?? ts.sys.readFile(path);
  const declarations = releasedModules().map((name) => declarationOf(version, name));
  const program = ts.createProgram([...declarations, ...examples.keys()], options, host);
  const names = releasedModules().flatMap((name, index) =>
    listDeclarations(program, declarations[index]).map((path) => `${name}: ${path}`),
  );
  return { program, host, names };
}

async function listAtRunTime(version, flags, modules) {
  const args = [...flags, today.path("test/release/programs/exports.js"), ...modules];
  const options = { cwd: version.root, maxBuffer: Infinity };
  return JSON.parse((await promisify(execFile)(process.execPath, args, options)).stdout);
}

describeWithRelease("the release's exports", () => {
  let released, current;
  beforeAll(() => {
    released = compile(release);
    current = compile(today, releasedExamples());
  });

  it("all resolve to a file", () => {
    const paths = releasedPaths();
    expect(paths).toEqual(expect.arrayContaining(["slotyard/compat/zeroq", "slotyard/paq.min.js"]));
    expect(paths.filter((path) => !existsSync(resolve(today, path)))).toEqual([]);
  });

  it("are all declared, with their members, options and literal values", () => {
    expectAllKept(released.names.map(withRenamedSymbols), current.names, [
      "slotyard: Manager",
      "slotyard: Client.queue().addAll",
      "slotyard: Scheduler.add(1).priority",
      "slotyard: JobOptions.backoff.jitter",
      'slotyard: ErrorCode = "ERR_FULL"',
      "slotyard/compat/wsq/client: default.queue",
    ]);
  });

  it("still accept the release's examples of typed use", () => {
    const { program, host } = current;
    const examples = [...releasedExamples().keys()].map((path) => program.getSourceFile(path));
    expect(examples).not.toEqual([]);
    const errors = examples
      .flatMap((file) => program.getSemanticDiagnostics(file))
      // Today may accept what the release refused.
      .filter(({ code }) => code !== UNUSED_EXPECT_ERROR);
    expect(ts.formatDiagnostics(errors, host)).toBe("");
  });

  /** A member that the declarations leave out is internal, and is free to change. */
  async function compareAtRunTime(flags, modules, landmarks) {
    const declared = new Set(released.names.flatMap((name) => name.match(/[\w$]+/g)));
    const isPublic = (line) =>
      !line.includes(" has ") ||
      (declared.has(line.match(/[\w$]+/g).at(-1)) && !INTERNAL_MEMBERS.test(line));
    const [before, now] = await Promise.all(
      [release, today].map((version) => listAtRunTime(version, flags, modules)),
    );
    expectAllKept(before.filter(isPublic), now, landmarks);
  }

  it("are all there at run time, by import and by require", async () => {
    await compareAtRunTime([], releasedModules(), [
      "slotyard: Worker is of type function",
      "slotyard: Worker.prototype has close",
      `slotyard: Worker.prototype has ${String(Symbol.asyncDispose)}`,
      "require(slotyard/compat/superqueue) is of type function",
    ]);
  });

  it("are all there in the forms that a bundler picks for a browser", async () => {
    const modules = [
      "queue",
      "scheduler",
      "client",
      "compat/wsq/client",
      "compat/priority-async-queue",
    ].map((name) => `slotyard/${name}`);
    await compareAtRunTime(["--conditions=browser"], modules, [
      "slotyard/client: Client.prototype has queue",
      "require(slotyard/compat/priority-async-queue).prototype has addTask",
    ]);
  });
});
