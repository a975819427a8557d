// The project's own ESLint rules, run on small trees of files.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Linter } from "eslint";
import tseslint from "typescript-eslint";
import { expect, it } from "vitest";
import imports from "../../.config/eslint/imports.js";
import { temporaryFolder } from "../support/resources.js";

/** Writes `files`, which maps paths to sources, and returns the messages for the first of them. */
function lint(rules, files) {
  const cwd = temporaryFolder();
  for (const [path, source] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, path)), { recursive: true });
    writeFileSync(join(cwd, path), source);
  }
  const [[path, source]] = Object.entries(files);
  const config = [tseslint.configs.base, { files: ["**/*.ts"], plugins: { imports }, rules }];
  return new Linter({ cwd }).verify(source, config, join(cwd, path)).map(({ message }) => message);
}

it("reports a cycle that is closed by an import of types", () => {
  const files = {
    "lib/a.ts": `import { b } from "./b.js"; import { leaf } from "./leaf.js";`,
    "lib/b.ts": `export * from "./deep/c.js";`,
    "lib/deep/c.ts": `import type { A } from "../a.js";`,
    "lib/leaf.ts": "export const leaf = 1;",
  };
  expect(lint({ "imports/no-cycle": "error" }, files)).toEqual([
    "These imports form a cycle: lib/a.ts → lib/b.ts → lib/deep/c.ts → lib/a.ts.",
  ]);
});

it("reports only the import that leaves the folders allowed to a layer", () => {
  const files = {
    "lib/store/a.ts": `import "./b.js"; import "../base/c.js"; import "../jobs/d.js";`,
    "lib/store/b.ts": "",
    "lib/base/c.ts": "",
    "lib/jobs/d.ts": "",
  };
  expect(lint({ "imports/layers": ["error", { store: ["base/"] }] }, files)).toEqual([
    "lib/store/ may import only store/, base/.",
  ]);
});
