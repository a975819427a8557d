import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { chromium } from "playwright-core";
import { findProgram } from "./programs.js";

/** Starts the system's Chromium. Use it inside `describeWith(["chromium"], …)`. */
export function launchBrowser() {
  return chromium.launch({
    executablePath: findProgram("chromium"),
    args: ["--disable-gpu", "--disable-quic", "--disable-background-networking"],
  });
}

/** Bundles `source` for a browser as a user's bundler would: no polyfill, no configuration. */
export async function bundle(source, options = {}) {
  const { outputFiles } = await build({
    stdin: { contents: source, resolveDir: fileURLToPath(new URL("../..", import.meta.url)) },
    bundle: true,
    platform: "browser",
    write: false,
    ...options,
  });
  return outputFiles[0].text;
}
