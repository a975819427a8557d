import { randomBytes } from "node:crypto";
import { copyFileSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { temporaryFolder } from "../../support/resources.js";
import { chunksOf, openStore, readAll, storeError } from "../support.js";

const BLOCK = 128 * 1024;

async function storedStream(size) {
  const folder = temporaryFolder();
  const partition = await (await openStore(folder)).open(0);
  const content = randomBytes(size);
  await partition.writeStream("s", chunksOf(content));
  return { partition, content, path: join(folder, "partitions", "00", "streams", "s.crc") };
}

async function expectRefused({ partition, content }, pattern, id = "s") {
  const chunks = [];
  const read = async () => {
    for await (const chunk of partition.readStream(id)) chunks.push(chunk);
  };
  await expect(read()).rejects.toMatchObject(storeError(pattern));
  const yielded = Buffer.concat(chunks);
  expect(yielded.equals(content.subarray(0, yielded.length))).toBe(true);
}

it.each([0, 5, BLOCK, 2 * BLOCK + 7])(
  "names the file, and yields no wrong byte, wherever a stream of %i bytes is flipped or cut",
  async (size) => {
    const stream = await storedStream(size);
    const file = readFileSync(stream.path);
    const places = [0, BLOCK - 1, BLOCK, BLOCK + 4, 2 * BLOCK + 8];
    for (let back = 1; back <= 17; back++) places.push(file.length - back);
    for (const at of places.filter((place) => place >= 0 && place < file.length)) {
      for (const damaged of [file.with(at, file[at] ^ 1), file.subarray(0, at)]) {
        writeFileSync(stream.path, damaged);
        await expectRefused(stream, /s\.crc is damaged/);
      }
    }
  },
);

it("refuses a stream whose file is another's, or is missing", async () => {
  const stream = await storedStream(0);
  copyFileSync(stream.path, stream.path.replace("s.crc", "t.crc"));
  await expectRefused(stream, /t\.crc is damaged/, "t");
  rmSync(stream.path);
  await expectRefused(stream, /s\.crc: the file is missing/);
});

it("lists, reads and removes a stream from format 1, which has no checksums", async () => {
  const { partition, content, path } = await storedStream(BLOCK + 1);
  writeFileSync(path.replace("s.crc", "old"), content);
  expect((await partition.listStreams()).sort()).toEqual(["old", "s"]);
  expect((await readAll(partition.readStream("old"))).equals(content)).toBe(true);
  await partition.removeStream("old");
  expect(await partition.listStreams()).toEqual(["s"]);
});
