import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { temporaryFolder } from "../../support/resources.js";
import { oneLineError, slotyard } from "../support.js";

it.each([
  ["a syntax error in an imported module", "bad.mjs", "export default 1 +* 2;"],
  ["a syntax error in CommonJS", "bad.cjs", "module.exports = 1 +* 2;"],
  ["an error that is thrown while loading", "bad.mjs", "JSON.parse(process.env.NOTHING);"],
  ["an export that does not exist", "bad.mjs", 'import { nothing } from "node:fs";'],
  ["a package that is not installed", "bad.mjs", 'import "no-such-package/part";'],
])("work names the file and line of %s", async (_, name, source) => {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, name), `${"\n".repeat(46)}${source}\n`);
  writeFileSync(join(cwd, "handler.mjs"), `import "./${name}";\nexport default () => {};`);
  const place = new RegExp(`cannot load handler.mjs: .* \\(at /.*/${name}:47\\)`);
  expect(await slotyard(["work", "q", "handler.mjs"], { cwd })).toMatchObject(
    oneLineError(2, place),
  );
});
