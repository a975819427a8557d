import { existsSync, readdirSync, readFileSync } from "node:fs";
import { expect, it } from "vitest";

const root = new URL("../../", import.meta.url);
const pages = readdirSync(new URL("docs", root))
  .filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);

const proseOf = (url) => readFileSync(url, "utf8").replace(/^```[^]*?^```/gm, "");

/** Returns the anchors that GitHub gives to the headings of a page. */
function anchorsOf(url) {
  return Array.from(proseOf(url).matchAll(/^#+ (.*)/gm), ([, heading]) => {
    const words = heading.toLowerCase().replace(/[^\w -]/g, "");
    return `#${words.replaceAll(" ", "-")}`;
  });
}

it.each(["README.md", ...pages])("every link in %s leads to a file and a heading", (page) => {
  const base = new URL(page, root);
  const broken = Array.from(proseOf(base).matchAll(/\]\(([^)\s]+)\)/g), ([, link]) => link)
    .filter((link) => !/^https?:/.test(link))
    .filter((link) => {
      const target = new URL(link, base);
      return !existsSync(target) || (target.hash && !anchorsOf(target).includes(target.hash));
    });
  expect(broken).toEqual([]);
});

it("the README links to every page of the manual", () => {
  const readme = proseOf(new URL("README.md", root));
  expect(pages.filter((page) => !readme.includes(`](${page})`))).toEqual([]);
});
