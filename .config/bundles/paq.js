// Bundles the priority-async-queue drop-in for a script tag. It defines the global `PAQ`.
export default {
  stdin: {
    contents:
      'import PAQ from "./dist/compat/priority-async-queue/index.js"; globalThis.PAQ = PAQ;',
    resolveDir: ".",
  },
  platform: "browser",
  outfile: "dist/paq.min.js",
};
