// Each kind of file is flipped, cut and deleted, at places that the seed chooses. SEED picks another
// schedule, and FUZZ_RUNS repeats each case with further places.
import { basename } from "node:path";
import { expect, it } from "vitest";
import { checkFolder, repairFolder } from "../../dist/repair/index.js";
import { collectWarnings } from "../store/folder/support.js";
import { range } from "../support/jobs.js";
import { Random, runs, seed } from "../support/random.js";
import { ALL_IDS, drain, hasStream, missingFrom, storedFiles, textOf } from "./jobs.js";
import { findingsOf, folderWith } from "./support.js";

const KINDS = {
  "format file": /^slotyard\.json$/,
  "count of writes": /acknowledged$/,
  CURRENT: /records.CURRENT$/,
  MANIFEST: /records.MANIFEST/,
  table: /records.\d+\.ldb$/,
  log: /records.\d+\.log$/,
  stream: /\.crc$/,
};

/** Each function returns a file's damaged contents, or `undefined` to delete it. */
const DAMAGES = {
  flipped(content, random) {
    const at = random.below(content.length);
    // The top bit keeps a digit from becoming another, which would name a newer format.
    return content.with(at, content[at] ^ (128 | random.below(128)));
  },
  cut: (content, random) => content.subarray(0, random.below(content.length - 1)),
  deleted: () => undefined,
};

const random = new Random(seed);
const cases = Object.keys(KINDS).flatMap((kind) =>
  Object.keys(DAMAGES).flatMap((damage) => range(runs(1)).map(() => [kind, damage, random.fork()])),
);

/** The ids of the jobs whose text is in none of the files, or whose stream is damaged. */
function destroyedIds(files, original, damaged) {
  const has = (content, id) => content.includes(textOf(id));
  const database = files.filter(([name]) => /\.(ldb|log)$/.test(name));
  if (KINDS.stream.test(original[0]))
    return ALL_IDS.filter((id) => hasStream(id) && has(original[1], id));
  // A job's text may be whole although its record is not, or is in a record apart from its state.
  const touchesCut = (id) =>
    textOf(id).length > 1024 || damaged?.subarray(-1024).includes(textOf(id));
  return ALL_IDS.filter(
    (id) => touchesCut(id) || !database.some(([, content]) => has(content, id)),
  );
}

it.for(cases)(
  `gives whole jobs or names the damage if a %s is %s, and a repair saves the rest (seed ${seed})`,
  async ([kind, damage, random]) => {
    const stored = await storedFiles();
    const original = random.pick(stored.filter(([name]) => KINDS[kind].test(name)));
    const damaged = DAMAGES[damage](original[1], random);
    const files = stored
      .filter((file) => file !== original)
      .concat(damaged ? [[original[0], damaged]] : []);
    const warnings = collectWarnings();

    const unrepaired = await drain(folderWith(files)).catch((error) => ({
      whole: [],
      wrong: [],
      errors: [error],
    }));
    expect(unrepaired.wrong).toEqual([]);
    for (const error of unrepaired.errors) expect(error).toMatchObject({ code: "ERR_STORE" });
    if (missingFrom(unrepaired).length > 0) {
      const messages = [...warnings, ...unrepaired.errors.map(({ message }) => message)];
      expect(messages.join("\n")).toContain(
        kind === "log" && damage !== "flipped" ? "writes to" : basename(original[0]),
      );
    }

    const folder = folderWith(files);
    const findings = await findingsOf(repairFolder, folder);
    expect(await findingsOf(checkFolder, folder)).toEqual([]);
    const repaired = await drain(folder);
    expect(repaired.wrong).toEqual([]);
    const missing = missingFrom(repaired);
    if (kind === "stream" || (["table", "log"].includes(kind) && damage !== "flipped")) {
      expect(findings).not.toEqual([]);
      expect(destroyedIds(files, original, damaged)).toEqual(expect.arrayContaining(missing));
    } else {
      expect([repaired.whole.sort(), repaired.errors]).toEqual([ALL_IDS.toSorted(), []]);
    }
  },
);
