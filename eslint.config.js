import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import tseslint from "typescript-eslint";

/** What each folder of lib/ may import, besides itself and lib/base/. */
const layers = {
  base: [],
  queue: [],
  socket: [],
  dispatch: ["queue"],
  scheduler: ["dispatch"],
  protocol: [],
  store: [],
  jobs: ["dispatch", "store"],
  client: ["protocol"],
  web: ["client", "protocol"],
  manager: ["jobs", "protocol", "socket", "web", "client", "store"],
};
const folders = [...Object.keys(layers), "cli", "compat"];

function forbid(folder, regex, message) {
  return {
    files: [`lib/${folder}/**`],
    rules: { "no-restricted-imports": ["error", { patterns: [{ regex, message }] }] },
  };
}

const outside = (names) => `^(\\.\\./)+(${names.join("|")})/`;

const importRules = [
  ...Object.entries(layers).map(([folder, allowed]) =>
    forbid(
      folder,
      `${outside(folders.filter((name) => ![folder, "base", ...allowed].includes(name)))}|^slotyard`,
      `lib/${folder}/ may import only ${["base", ...allowed].join(", ")}.`,
    ),
  ),
  ...["cli", "compat"].map((folder) =>
    forbid(
      folder,
      `${outside(folders.filter((name) => ![folder, "base"].includes(name)))}(?!index\\.js$)|` +
        outside(["dispatch", "protocol", "store", "jobs", "web", "manager"]),
      `lib/${folder}/ may import only lib/base/ and the public entry points.`,
    ),
  ),
];

export default defineConfig(
  { ignores: [".cache", "dist", "build", "prebuilds"] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ["**/page*.js", "**/*browser*.js"], languageOptions: { globals: globals.browser } },
  {
    files: ["lib/**/*.{ts,tsx}"],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/no-confusing-void-expression": [
        "error",
        { ignoreArrowShorthand: true, ignoreVoidReturningFunctions: true },
      ],
      "@typescript-eslint/no-unnecessary-condition": [
        "error",
        { allowConstantLoopConditions: true },
      ],
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
      // What a user's code threw, or aborted with, is passed on as it is.
      "@typescript-eslint/prefer-promise-reject-errors": ["error", { allowThrowingUnknown: true }],
    },
  },
  { files: ["test/**/*.ts"], extends: [tseslint.configs.recommended] },
  importRules,
);
