module.exports = () => {
  // The package is optional, and a bundler accepts a missing package only in a `try` block.
  try {
    return require("pg");
  } catch (cause) {
    throw new Error("pg did not load", { cause });
  }
};
