// The wsq client for `require` in a browser bundle: only Node knows an export named "module.exports".
export default {
  stdin: { contents: `module.exports = require("./client.js").default;` },
  bundle: false,
  outfile: "dist/compat/wsq/client.cjs",
};
