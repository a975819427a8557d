// The demo's dealings with the command line and the file system. Nothing here uses slotyard.
// Paths are Buffers, since a file's name need not be UTF-8.
import { open, readdir, realpath } from "node:fs/promises";
import { resolve, sep } from "node:path";
import { parseArgs } from "node:util";

const USAGE = "Usage: npm run demo [-- [FOLDER] [--out FILE]]";

/** Reads the demo's arguments, or exits with a one-line error if they are invalid. */
export async function readArguments() {
  try {
    const options = { out: { type: "string" }, help: { type: "boolean", short: "h" } };
    const { values, positionals } = parseArgs({ options, allowPositionals: true });
    if (values.help) {
      console.log(USAGE);
      process.exit();
    }
    if (positionals.length > 1) throw new Error("give one folder at most");
    // npm runs a script in the package's folder, and says where the user was.
    const fromUser = (path) => resolve(process.env.INIT_CWD ?? "", path);
    const folder = await realpath(
      positionals.length > 0 ? fromUser(positionals[0]) : "node_modules",
    );
    await readdir(folder);
    if (values.out === undefined) return { folder };
    // Opening the output file now reports an unwritable path before any work is done.
    await (await open(fromUser(values.out), "a")).close();
    return { folder, out: fromUser(values.out) };
  } catch (error) {
    console.error(`${error.message}\n${USAGE}`);
    process.exit(2);
  }
}

/** Lists every regular file under `folder` except `out`, in order. Links are not followed. */
export async function listFiles(folder, out) {
  const skipped = Buffer.from(out ? await realpath(out).catch(() => out) : "");
  const [files, unreadable] = [[], []];
  const folders = [Buffer.from(folder.endsWith(sep) ? folder : folder + sep)];
  for (const parent of folders) {
    try {
      for (const entry of await readdir(parent, { encoding: "buffer", withFileTypes: true })) {
        const path = Buffer.concat([parent, entry.name]);
        if (entry.isDirectory()) folders.push(Buffer.concat([path, Buffer.from(sep)]));
        else if (entry.isFile() && !path.equals(skipped)) files.push(path);
      }
    } catch (error) {
      unreadable.push(error.message);
    }
  }
  return { files: files.sort(Buffer.compare), unreadable };
}

const ESCAPES = { "\\": "\\\\", "\n": "\\n", "\r": "\\r" };

/** Formats a line as sha256sum does. A line whose name needs escapes begins with a backslash. */
export function checksumLine(hash, path) {
  const name = path.toString("latin1");
  const escaped = name.replace(/[\\\n\r]/g, (character) => ESCAPES[character]);
  return Buffer.from(`${escaped === name ? "" : "\\"}${hash}  ${escaped}\n`, "latin1");
}
