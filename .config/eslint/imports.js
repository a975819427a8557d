// Two ESLint rules for the imports between the files of lib/. Both count imports of types too.
import { existsSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import ts from "typescript";

/** Returns the source file that `specifier` names, as a path from `root`, if that is in lib/. */
function resolve(root, importer, specifier) {
  if (!/^[.#]/.test(specifier)) return undefined;
  const built = specifier.startsWith("#")
    ? JSON.parse(readFileSync(join(root, "package.json"), "utf8")).imports[specifier].default
    : join(dirname(importer), specifier);
  const stem = built.replace(/^\.\/dist\//, "lib/").replace(/\.js$/, "");
  return [`${stem}.ts`, `${stem}.tsx`].find((path) => existsSync(join(root, path)));
}

/** Lists the static and dynamic imports in `text`, which is the source of `file`. */
function importsIn(root, file, text) {
  return ts.preProcessFile(text).importedFiles.map(({ fileName: specifier, pos }) => ({
    specifier,
    target: resolve(root, file, specifier),
    position: pos,
  }));
}

/** Makes a rule that reports each import for which `problemOf` returns a message. */
function importRule(problemOf) {
  return {
    meta: { type: "problem", schema: false },
    create: ({ cwd: root, filename, sourceCode, options, report }) => ({
      Program() {
        const file = relative(root, filename);
        for (const { position, ...imported } of importsIn(root, file, sourceCode.text)) {
          const message = problemOf({ root, file, ...imported }, ...options);
          if (message) report({ loc: sourceCode.getLocFromIndex(position), message });
        }
      },
    }),
  };
}

/** The files that each file imports, by its absolute path. It is read from disk once in a run. */
const targetsByFile = new Map();

function targetsOf(root, file) {
  const path = join(root, file);
  if (!targetsByFile.has(path)) {
    const imports = importsIn(root, file, readFileSync(path, "utf8"));
    targetsByFile.set(
      path,
      imports.flatMap(({ target }) => target ?? []),
    );
  }
  return targetsByFile.get(path);
}

/** Reports an import from which a chain of imports leads back to the importing file. */
const noCycle = importRule(({ root, file, target }) => {
  if (!target) return undefined;
  // A Map's iterator visits entries that are added meanwhile, so this is a breadth-first search.
  const chains = new Map([[target, [file, target]]]);
  for (const [reached, chain] of chains) {
    if (reached === file) return `These imports form a cycle: ${chain.join(" → ")}.`;
    for (const next of targetsOf(root, reached)) {
      if (!chains.has(next)) chains.set(next, [...chain, next]);
    }
  }
  return undefined;
});

/**
 * Reports an import that leaves its folder of lib/ for a place that is not listed for that folder.
 * The rule's option maps each folder's name to the paths inside lib/ that it may import.
 */
const layers = importRule(({ file, specifier, target }, allowedByFolder) => {
  const [, folder] = file.split("/");
  if (!(folder in allowedByFolder)) return undefined;
  const allowed = [`${folder}/`, ...allowedByFolder[folder]];
  const isAllowed = target
    ? allowed.some((path) => target.startsWith(`lib/${path}`))
    : !specifier.startsWith("slotyard");
  return isAllowed ? undefined : `lib/${folder}/ may import only ${allowed.join(", ")}.`;
});

export default { rules: { "no-cycle": noCycle, layers } };
