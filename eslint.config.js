import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import tseslint from "typescript-eslint";
import imports from "./.config/eslint/imports.js";

const shared = ["base/", "model/"];
const entryPoints = ["", "client/", "queue/", "scheduler/", "socket/"].map((at) => `${at}index.ts`);

/**
 * The paths inside lib/ that each folder of lib/ may import, besides its own files. A row also
 * covers the sub-folders, such as lib/web/mount/.
 */
const layers = {
  base: [],
  model: ["base/"],
  queue: shared,
  socket: shared,
  dispatch: [...shared, "queue/"],
  scheduler: [...shared, "dispatch/", "queue/"],
  protocol: shared,
  store: shared,
  jobs: [...shared, "dispatch/", "store/"],
  client: [...shared, "protocol/"],
  otel: [...shared, "client/"],
  postgres: [...shared, "protocol/", "store/"],
  operations: [...shared, "client/"],
  web: [...shared, "client/", "operations/", "protocol/"],
  backup: [...shared, "client/", "store/"],
  repair: [...shared, "jobs/", "store/"],
  manager: [...shared, "backup/", "jobs/", "protocol/", "socket/", "web/", "client/", "store/"],
  open: [...shared, "client/", "manager/", "protocol/", "store/"],
  cli: [
    ...shared,
    "backup/index.ts",
    "client/worker/handlers.ts",
    "open/",
    "operations/",
    "postgres/index.ts",
    "protocol/address.ts",
    "repair/index.ts",
    ...entryPoints,
  ],
  compat: [...shared, ...entryPoints],
};

export default defineConfig(
  { ignores: [".cache", "dist", "build", "prebuilds"] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ["**/page*.js", "**/*browser*.js"], languageOptions: { globals: globals.browser } },
  {
    files: ["lib/**/*.{ts,tsx}"],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { imports },
    rules: {
      "imports/layers": ["error", layers],
      "imports/no-cycle": "error",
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
  {
    // @opentelemetry/api is an optional peer dependency, which only `slotyard/otel` may need.
    files: ["lib/**/*.{ts,tsx}"],
    ignores: ["lib/otel/**"],
    rules: { "no-restricted-imports": ["error", { patterns: ["@opentelemetry/*"] }] },
  },
  {
    files: ["lib/{jobs,manager}/**/*.ts"],
    ignores: ["lib/jobs/job/state-machine.ts"],
    rules: {
      "no-restricted-syntax": [
        "error",
        {
          // A `summary` or an `entry` is a copy of an index row, and no job.
          selector:
            "AssignmentExpression[left.object.name!=/^(summary|entry)$/][left.property.type=Identifier][left.property.name=/^(state|committedState)$/]",
          message: "Only lib/jobs/job/state-machine.ts may change a job's state.",
        },
      ],
    },
  },
  { files: ["test/**/*.ts"], extends: [tseslint.configs.recommended] },
);
