import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";

const DROP_INS = [
  "async-priority-queue",
  "hardlydifficult-queue",
  "posix-read",
  "priority-async-queue",
  "proletariat",
  "superqueue",
  "task-queue",
  "wsq",
  "wsq/client",
  "wsq/server",
  "xtia-async-queue",
  "zeroq",
];

const { resolve } = createRequire(import.meta.url);

/** Each name that a program can import, with the URL of its file. */
export const ENTRY_POINTS = Object.fromEntries(
  [
    "",
    "/queue",
    "/scheduler",
    "/socket",
    "/client",
    "/web",
    "/otel",
    "/postgres",
    ...DROP_INS.map((name) => `/compat/${name}`),
  ]
    .map((path) => `slotyard${path}`)
    .map((name) => [name, pathToFileURL(resolve(name))]),
);
