// Builds CommonJS copies of the drop-ins that export a class, for `require` in a browser bundle.
// They are needed because only Node understands an export named "module.exports".
export default ["wsq/client", "priority-async-queue/index"].map((path) => ({
  stdin: { contents: `module.exports = require("./${path.split("/")[1]}.js").default;` },
  bundle: false,
  outfile: `dist/compat/${path}.cjs`,
}));
