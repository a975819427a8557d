// Prints a JSON list of all that the entry points in its arguments hold at run time, as the package
// in the working directory resolves them.
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const require = createRequire(join(process.cwd(), "package.json"));
const BUILT_IN = [Object.prototype, Function.prototype, null];
const lines = [];

/** The names of an object's properties, with the inherited ones. No getter is called. */
function propertiesOf(object) {
  if (BUILT_IN.includes(object)) return [];
  return [...Reflect.ownKeys(object).map(String), ...propertiesOf(Object.getPrototypeOf(object))];
}

function list(path, value) {
  lines.push(`${path} is of type ${typeof value}`);
  if (Object(value) !== value) return;
  for (const name of propertiesOf(value)) lines.push(`${path} has ${name}`);
  for (const name of propertiesOf(value.prototype ?? null)) {
    lines.push(`${path}.prototype has ${name}`);
  }
}

for (const entry of process.argv.slice(2)) {
  const module = await import(pathToFileURL(require.resolve(entry)).href);
  for (const [name, value] of Object.entries(module)) list(`${entry}: ${name}`, value);
  list(`require(${entry})`, require(entry));
}
console.log(JSON.stringify(lines));
