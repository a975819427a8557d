// Runs every ```js block of README.md and docs/*.md as a user would: in its own process, in a folder
// where the package is installed. A block must exit by itself, with status 0.
//
// - A block whose first line is `// name.js` is not run. It is saved under that name beside the
//   other blocks of its page.
// - Each `// → text` at the end of a line must be a line of the output.
// - A block that calls `require` and has no `import` is CommonJS.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { mkdir, mkdtemp, rm, symlink, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, expect, it } from "vitest";

const root = fileURLToPath(new URL("../..", import.meta.url));
const HANG_TIMEOUT = 30_000;

/** The `js` blocks of a page, each with the heading above it and the line where it starts. */
function findBlocks(markdown) {
  const blocks = [];
  let heading = "";
  let open;
  for (const [index, text] of markdown.split(/\r?\n/).entries()) {
    const [, fence, language] = /^\s*(`{3,})\s*(\w*)/.exec(text) ?? [];
    if (!open) {
      if (fence) open = { fence, language, line: index + 1, lines: [] };
      else heading = /^#+ (.*)/.exec(text)?.[1] ?? heading;
    } else if (fence?.startsWith(open.fence) && !language) {
      const code = open.lines.join("\n");
      const savedAs = /^\s*\/\/ ((?:[\w-]+\/)*[\w.-]+\.[cm]?js)\s*(\n|$)/.exec(code)?.[1];
      if (open.language === "js") blocks.push({ heading, line: open.line, code, savedAs });
      open = undefined;
    } else {
      open.lines.push(text);
    }
  }
  if (open) throw new Error(`the block at line ${open.line} is never closed`);
  return blocks;
}

/** Makes a project in `parent` that holds `block` and the saved blocks of its page. */
async function makeProject(parent, block, blocks) {
  const folder = join(parent, "project");
  await mkdir(join(folder, "node_modules"), { recursive: true });
  await symlink(root, join(folder, "node_modules/slotyard"));
  await symlink(join(root, "node_modules"), join(parent, "node_modules"));

  const isCommonJs = /\brequire\(/.test(block.code) && !/^\s*import\s/m.test(block.code);
  const main = block.savedAs ?? (isCommonJs ? "example.cjs" : "example.mjs");
  // Where a page uses one name twice, the nearer block is written last, and so is the one meant.
  const distance = (other) => Math.abs(other.line - block.line);
  const saved = blocks.filter((each) => each.savedAs).sort((a, b) => distance(b) - distance(a));
  for (const { savedAs, code } of [...saved, { ...block, savedAs: main }]) {
    await mkdir(dirname(join(folder, savedAs)), { recursive: true });
    await writeFile(join(folder, savedAs), code);
  }
  return { folder, main };
}

async function runNode(args, cwd, timeout) {
  // In a process group of its own, so that a hung example's children end with it.
  const child = spawn(process.execPath, args, {
    cwd,
    detached: true,
    stdio: ["ignore", "pipe", "pipe"],
    env: { ...process.env, FORCE_COLOR: "0" },
  });
  let output = "";
  let hung = false;
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (text) => (output += text));
  }
  const timer = setTimeout(() => {
    hung = true;
    process.kill(-child.pid, "SIGKILL");
  }, timeout);
  const [status, signal] = await once(child, "close");
  clearTimeout(timer);
  if (hung) throw new Error(`it did not exit by itself. It printed:\n${output}`);
  if (status !== 0) throw new Error(`it ended with ${status ?? signal}. It printed:\n${output}`);
  return output;
}

function checkOutput(code, output) {
  const unclaimed = output.split("\n").map((line) => line.trim());
  for (const [, text] of code.matchAll(/\/\/ → (.*)$/gm)) {
    const index = unclaimed.indexOf(text.trim());
    if (index === -1) throw new Error(`it did not print "${text}". It printed:\n${output}`);
    unclaimed.splice(index, 1);
  }
}

async function checkBlock(block, blocks, timeout = HANG_TIMEOUT) {
  const parent = await mkdtemp(join(tmpdir(), "slotyard-example-"));
  try {
    const { folder, main } = await makeProject(parent, block, blocks);
    if (block.savedAs) await runNode(["--check", main], folder, timeout);
    else checkOutput(block.code, await runNode([main], folder, timeout));
  } finally {
    await rm(parent, { recursive: true });
  }
}

const docs = existsSync(join(root, "docs")) ? readdirSync(join(root, "docs")) : [];
const pages = ["README.md", ...docs.map((name) => `docs/${name}`)].filter(
  (page) => page.endsWith(".md") && existsSync(join(root, page)),
);

for (const page of pages) {
  const blocks = findBlocks(readFileSync(join(root, page), "utf8"));
  for (const block of blocks) {
    it(`${page}: ${block.heading} (line ${block.line})`, () => checkBlock(block, blocks));
  }
}

it("finds examples in the README, so that a change of their markup cannot go unnoticed", () => {
  expect(findBlocks(readFileSync(join(root, "README.md"), "utf8"))).not.toEqual([]);
});

describe("the check of an example", () => {
  const checkLast = (codes, timeout) => {
    const blocks = findBlocks(codes.map((code) => `\`\`\`js\n${code}\n\`\`\``).join("\n"));
    return checkBlock(blocks.at(-1), blocks, timeout);
  };

  it("finds only js blocks, under their headings", () => {
    const page = "# One\n```sh\n# no heading\n```\n```js\na\n```\n## Two\n  ```js\n  b\n  ```";
    expect(findBlocks(page)).toMatchObject([
      { heading: "One", line: 5, code: "a" },
      { heading: "Two", line: 9, code: "  b" },
    ]);
  });

  it("gives it the package, its dependencies and the nearest saved files", async () => {
    const codes = [
      "// word.js\nexport default 'far';",
      "// word.js\nexport default 'near';",
      `require("ws");
       console.log(require("slotyard/package.json").name, require("./word.js").default); // → slotyard near`,
    ];
    await expect(checkLast(codes)).resolves.toBeUndefined();
  });

  it.each([
    ["throws", "throw new Error('broken');", /ended with 1[^]*broken/],
    ["prints something else", "console.log(12); // → 1", /did not print "1"/],
    ["prints once what it shows twice", "console.log(1); // → 1\n// → 1", /did not print "1"/],
    ["is saved with bad syntax", "// bad.js\nlet let;", /SyntaxError/],
    ["never exits", "setInterval(() => {}, 1000);", /did not exit by itself/, 100],
  ])("fails one that %s", async (_, code, message, timeout) => {
    await expect(checkLast([code], timeout)).rejects.toThrow(message);
  });
});
