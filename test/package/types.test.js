// The declarations in dist/, as a user's compiler sees them.
import { readdirSync } from "node:fs";
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { beforeAll, describe, expect, it } from "vitest";
import { ENTRY_POINTS } from "./entry-points.js";

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const declarationOf = (entry) => fileURLToPath(ENTRY_POINTS[entry]).replace(/\.js$/, ".d.ts");

let program;
let checker;

beforeAll(() => {
  const examples = readdirSync(pathOf("../types")).map((name) => pathOf(`../types/${name}`));
  program = ts.createProgram([...examples, ...Object.keys(ENTRY_POINTS).map(declarationOf)], {
    strict: true,
    noEmit: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2023,
    types: ["node"],
  });
  checker = program.getTypeChecker();
});

const ownFiles = () =>
  program.getSourceFiles().filter(({ fileName }) => !fileName.includes("/node_modules/"));

function exportsOf(entry) {
  const module = checker.getSymbolAtLocation(program.getSourceFile(declarationOf(entry)));
  return checker.getExportsOfModule(module);
}

describe("the declarations", () => {
  it("compile, and accept and refuse what test/types/ says", () => {
    const diagnostics = ownFiles().flatMap((file) => program.getSemanticDiagnostics(file));
    const host = { ...ts.createCompilerHost({}), getCurrentDirectory: () => pathOf("../..") };
    expect(ts.formatDiagnostics(diagnostics, host)).toBe("");
  });

  it("export these names, and no others", async () => {
    const names = (entry) =>
      exportsOf(entry)
        .map(({ name }) => `  ${name}\n`)
        .sort()
        .join("");
    const list = Object.keys(ENTRY_POINTS).map((entry) => `${entry}\n${names(entry)}`);
    await expect(list.join("\n")).toMatchFileSnapshot("exports.txt");
  });

  it("have a doc comment on each export of slotyard", () => {
    const isBare = (symbol) => {
      const target =
        symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
      return target.getDocumentationComment(checker).length === 0;
    };
    expect(
      exportsOf("slotyard")
        .filter(isBare)
        .map(({ name }) => name),
    ).toEqual([]);
  });

  it("never say any", () => {
    const places = [];
    for (const file of ownFiles().filter(({ isDeclarationFile }) => isDeclarationFile)) {
      const visit = (node) => {
        if (node.kind === ts.SyntaxKind.AnyKeyword) places.push(file.fileName);
        ts.forEachChild(node, visit);
      };
      visit(file);
    }
    expect(places).toEqual([]);
  });
});
