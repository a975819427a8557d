import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { chooseReader } from "../../../dist/cli/input/formats/index.js";
import { decodeText } from "../../../dist/cli/input/text.js";

/** Resolves with the data of each record, the line on which each begins, and any note. */
async function read(name, contents, flags = {}, chunkSize = Infinity) {
  const bytes = Buffer.from(contents);
  function* chunks() {
    for (let at = 0; at < bytes.length; at += chunkSize) yield bytes.subarray(at, at + chunkSize);
  }
  const text = decodeText(name, chunks, flags.encoding);
  const reader = await chooseReader(text, flags);
  const records = [];
  for await (const some of reader.read(text)) records.push(...some);
  const [data, lines] = ["data", "line"].map((key) => records.map((record) => record[key]));
  return { data, lines, note: reader.note };
}

const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");

describe("a table", () => {
  const PEOPLE = [
    { id: "007", city: "Bath, Avon" },
    { id: "8", city: "Tromsø €" },
  ];

  it.each([
    ["plain", "a.csv", 'id,city\n007,"Bath, Avon"\n8,Tromsø €'],
    ["from a European Excel", "a.CSV", "\ufeffid;city\r\n007;Bath, Avon\r\n8;Tromsø €\r\n"],
    ["with Excel's sep line", "a.csv", "sep=|\nid|city\n007|Bath, Avon\n8|Tromsø €\n"],
    [
      "with empty rows and columns",
      "a.csv",
      ";;\nid;city;\n\n007;Bath, Avon;\n;;\n8;Tromsø €\n ; ;\n",
    ],
    ["typed by hand", "a.csv", 'id, city\n007, "Bath, Avon"\n8, Tromsø €\n'],
    ["with every cell in quotes", "a.csv", '"id","city"\r"007","Bath, Avon"\r"8","Tromsø €"\r'],
    ["with tabs, in UTF-16", "a.csv", utf16("id\tcity\r\n007\tBath, Avon\r\n8\tTromsø €\r\n")],
    ["with semicolons, named .tsv", "a.tsv", "id;city\n007;Bath, Avon\n8;Tromsø €\n"],
    ["as TSV", "a.tsv", "id\tcity\n007\tBath, Avon\n8\tTromsø €\n"],
    ["under another name", "a.json", "id;city\n007;Bath, Avon\n8;Tromsø €", { format: "csv" }],
    [
      "below a title",
      "a.csv",
      'A "title\n\nid;city\n007;Bath, Avon\n8;Tromsø €',
      { headerLine: 3 },
    ],
    [
      "in windows-1252",
      "a.csv",
      Buffer.from("id;city\n007;Bath, Avon\n8;Troms\xf8 \x80", "latin1"),
      { encoding: "windows-1252" },
    ],
  ])("is read %s", async (_, name, contents, flags) => {
    for (const chunkSize of [1, Infinity])
      expect(await read(name, contents, flags, chunkSize)).toMatchObject({
        data: PEOPLE,
        note: undefined,
      });
  });

  it("gives back any cells that a spreadsheet has quoted, with the lines of their rows", async () => {
    const cell = fc.string({ unit: fc.constantFrom(...'a ,;"\n\\é😀'), minLength: 1 });
    const property = fc.asyncProperty(
      fc.array(
        fc.tuple(
          cell.filter((text) => text.trim()),
          cell,
        ),
      ),
      fc.constantFrom(",", ";", "\t"),
      fc.integer({ min: 1, max: 30 }),
      async (rows, delimiter, chunkSize) => {
        const quote = (text) => `"${text.replaceAll('"', '""')}"`;
        const texts = [["x", "y"], ...rows].map((row) => `${row.map(quote).join(delimiter)}\n`);
        const { data, lines } = await read("a.csv", texts.join(""), {}, chunkSize);
        expect(data).toEqual(rows.map(([x, y]) => ({ x, y })));
        expect(lines).toEqual(
          rows.map(
            (_, i) =>
              texts
                .slice(0, i + 1)
                .join("")
                .split("\n").length,
          ),
        );
      },
    );
    await fc.assert(property, { seed: 3, numRuns: 200 });
  });

  it("keeps a quote in TSV, and a column called __proto__", async () => {
    const { data } = await read("a.tsv", '__proto__\tb\n5" disk\t"hi" there\n');
    expect(Object.entries(data[0])).toEqual([
      ["__proto__", '5" disk'],
      ["b", '"hi" there'],
    ]);
  });

  it.each([
    [
      "too many cells",
      'a,b\n"1\n1",2\n\n3,4,5\n',
      /line 5: it has 3 cells, but the header on line 1 has 2/,
    ],
    ["too few cells", "a,b\n1,2\nTotal\n", /line 3: it has 1 cell, but/],
    ["a title", "Customers\na;b\n1;2\n", /line 2: it has 2 cells.*--header-line/],
    ["a padded title", "Customers,,\na,b,c\n", /line 2: column 2 has no name.*--header-line/],
    ["a name twice", "\na,b,a\n", /line 2: the header has "a" twice/],
    ["a second header", "a,b\n1,2\n\ufeffa,b\n", /line 3: it repeats the header/],
    ["an open quote", 'a,b\n1,2\n3,"4\n5,6\n', /line 3: a quote opens a cell/],
    ["an open quote in TSV", 'a\tb\n1\t"2\n3\t"4" x\n', /line 2: a quote opens a cell/],
    ["a stray quote", 'a,b\n1,5" disk\n', /line 2: a cell that holds a quote/],
    ["another encoding", Buffer.from("a,b\n1,2\n3,é\n", "latin1"), /line 3: it is not valid UTF-8/],
  ])("is refused for %s", async (_, contents, message) => {
    await expect(read("a.csv", contents)).rejects.toThrow(message);
  });

  it.each([
    ["has ended", "\n", Infinity],
    ["is still being read", ',"never closed', 65_536],
  ])("is refused for too many cells in a row that %s", async (_, end, chunkSize) => {
    const contents = `a,b\n1,2\n${",".repeat(200_000)}${end}`;
    await expect(read("a.csv", contents, {}, chunkSize)).rejects.toThrow(
      "line 3: it has more than 100000 cells",
    );
  });
});

describe("a JSON array", () => {
  it("gives its elements, however it is indented and cut", async () => {
    const property = fc.asyncProperty(
      fc.array(
        fc.oneof(
          fc.jsonValue({ maxDepth: 2 }).filter((value) => !/\d{16}/.test(JSON.stringify(value))),
          fc.constantFrom('\\"],', "\\"),
        ),
      ),
      fc.constantFrom(0, 2, "\t"),
      fc.integer({ min: 1, max: 30 }),
      async (values, indent, chunkSize) => {
        const text = `\n ${JSON.stringify(values, null, indent)}\n`;
        const { data } = await read("a.json", text, { format: "json" }, chunkSize);
        expect(data).toEqual(JSON.parse(text));
      },
    );
    await fc.assert(property, { seed: 3, numRuns: 200 });
  });

  it("knows the line of each element", async () => {
    expect((await read("a.json", '\n[\n {\n"a": 1\n},\n\n 2, 3\n]')).lines).toEqual([3, 7, 7]);
  });

  it.each([
    ["a bad element", "[\n1,\n{oops}\n]", /line 3: element 2: it is not JSON/],
    ["a 64-bit id", "[\n9007199254740993]", /line 2: element 1: the number 9007199254740993/],
    ["a comma too many", "[\n1,\n]", /line 2: a comma has no element/],
    ["a missing comma", "[\n1\n2]", /line 2: element 1: it is not JSON/],
    ["a missing end", "[\n1,\n2", /line 3: the array does not end/],
    ["a second array", "[\n1]\n[2]", /line 3: more text follows/],
  ])("is refused for %s", async (_, contents, message) => {
    await expect(read("a.json", contents)).rejects.toThrow(message);
  });
});

describe("without --format", () => {
  it.each([
    ["a.json", "[\n1,\n2\n]", [1, 2]],
    ["a.json", '{\n"a": 1\n}', [{ a: 1 }]],
    ["standard input", "[\n1,\n2\n]", [1, 2]],
    ["a.txt", " cat.png \r\n\r\n12\r\n[draft] b", ["cat.png", "12", "[draft] b"]],
    ["a.csv", '"email"\n"a@example.com"', [{ email: "a@example.com" }]],
    ["a.csv", "", []],
    ["a.json", "[1]\n[2]\n", [[1], [2]]],
    ["a.json", '{"a":1}\n2', [{ a: 1 }, 2]],
    ["a.log", "1\n2", [1, 2]],
  ])("%s with %j is read as its name and its start suggest", async (name, contents, data) => {
    expect(await read(name, contents)).toMatchObject({ data, note: undefined });
  });

  it.each([
    ["a.json", "[1, 2]\n", [[1, 2]], /one line that holds an array.*--format json$/],
    ["standard input", "[1, 2]", [[1, 2]], /--format json$/],
    ["a.txt", '1\n"a"\n', [1, "a"], /as JSON Lines.*--format lines$/],
    ["a.csv", '{"a":1,"b":2}\n', [{ a: 1, b: 2 }], /as JSON Lines.*--format csv$/],
    ["a.txt", utf16("a\tb\n1\t2"), ["a\tb", "1\t2"], /--format tsv$/],
  ])("%s with %j comes with a note", async (name, contents, data, note) => {
    expect(await read(name, contents)).toMatchObject({ data, note: expect.stringMatching(note) });
  });

  it("JSON Lines with a bad line do not become plain lines", async () => {
    await expect(read("a.txt", '{"a":1}\n{oops}')).rejects.toThrow("a.txt, line 2: it is not JSON");
  });
});
