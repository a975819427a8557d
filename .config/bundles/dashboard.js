// Bundles the dashboard's page. The bundle contains Preact and uPlot, so it carries their licences.
import { readFileSync } from "node:fs";

function notice(name) {
  const licence = new URL(`../../node_modules/${name}/LICENSE`, import.meta.url);
  return `/*! Includes ${name}.\n\n${readFileSync(licence, "utf8").trim()}\n*/`;
}

export default {
  entryPoints: [
    { in: "lib/web/dashboard/main.tsx", out: "dashboard" },
    { in: "lib/web/dashboard/styles/index.css", out: "dashboard" },
    { in: "lib/web/dashboard/index.html", out: "index" },
    { in: "lib/web/dashboard/icon.svg", out: "icon" },
  ],
  loader: { ".html": "copy", ".svg": "copy" },
  banner: { js: `${notice("preact")}\n${notice("uplot")}`, css: notice("uplot") },
  platform: "browser",
  format: "esm",
  target: "es2022",
  outdir: "dist/web/assets",
};
