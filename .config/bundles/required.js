// For `require` in a browser bundle, of the drop-ins whose export is a class: only Node knows an
// export named "module.exports".
export default ["wsq/client", "priority-async-queue/index"].map((path) => ({
  stdin: { contents: `module.exports = require("./${path.split("/")[1]}.js").default;` },
  bundle: false,
  outfile: `dist/compat/${path}.cjs`,
}));
