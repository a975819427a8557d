// node bench/chart.js: draws docs/images/speed.svg from the last results of `npm run bench`.
import { readFileSync, writeFileSync } from "node:fs";
import { peers } from "./queue/contenders.js";

const [WIDTH, LABEL, VALUE, ROW, TITLE] = [440, 150, 70, 22, 44];

function rowsOf(part) {
  const file = new URL(`results/${part}.json`, import.meta.url);
  return JSON.parse(readFileSync(file, "utf8")).tables[0].rows;
}

const jobs = (part) =>
  rowsOf(part).map((row) => [row.system, Math.max(row["single calls"], row["bulk calls"] ?? 0)]);

function queue() {
  const row = rowsOf("queue-fill-256").find(({ work }) => work === "fill 100,000");
  return [["slotyard", 1e9 / row.native], ...peers.map((name) => [name, 1e9 / row[name]])];
}

const scheduler = () =>
  rowsOf("scheduler-throughput")
    .filter(({ contender }) => !contender.includes(","))
    .map((row) => [row.contender, 1e9 / row["100,000 at a time"]]);

const PANELS = {
  "Jobs a second, nothing on disk": jobs("jobs-run"),
  "Jobs a second, stored on disk": jobs("jobs-stored"),
  "Scheduler: tasks a second, 100,000 waiting": scheduler(),
  "PriorityQueue: items a second, 100,000 waiting": queue(),
};

const figure = (value) =>
  value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 3 });

function panel([title, bars], index) {
  const most = Math.max(...bars.map(([, value]) => value));
  const lines = bars.map(([name, value], i) => {
    const [y, length] = [TITLE + i * ROW, ((WIDTH - LABEL - VALUE) * value) / most];
    const fill = name === "slotyard" ? "#2563eb" : "#9ca3af";
    return (
      `<text x="${LABEL - 8}" y="${y + 12}" text-anchor="end">${name}</text>` +
      `<rect x="${LABEL}" y="${y}" width="${length.toFixed(1)}" height="16" fill="${fill}"/>` +
      `<text x="${(LABEL + length + 6).toFixed(1)}" y="${y + 12}">${figure(value)}</text>`
    );
  });
  const [x, y] = [(index % 2) * WIDTH, (index >> 1) * (TITLE + 5 * ROW + 8)];
  const heading = `<text x="12" y="28" font-weight="bold">${title}</text>`;
  return [`<g transform="translate(${x} ${y})">`, heading, ...lines, "</g>"].join("\n");
}

const size = `width="${2 * WIDTH}" height="${2 * TITLE + 10 * ROW + 20}"`;
const svg = [
  `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="13">`,
  `<rect ${size} fill="white"/>`,
  ...Object.entries(PANELS).map(panel),
  "</svg>\n",
];
writeFileSync(new URL("../docs/images/speed.svg", import.meta.url), svg.join("\n"));
