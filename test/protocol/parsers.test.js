// Properties of the preamble, frames, fields and addresses.
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { FieldReader, FieldWriter, toUint8Array } from "../../dist/base/binary/fields.js";
import { hashName } from "../../dist/model/partitions.js";
import { formatUrl, parseAddress } from "../../dist/protocol/address.js";
import { FrameSplitter } from "../../dist/protocol/frame-splitter.js";
import * as preamble from "../../dist/protocol/preamble.js";
import { runs, seed } from "../support/random.js";
import * as wire from "./wire.js";

const numRuns = runs(200);
const holds = (...parts) => fc.assert(fc.property(...parts), { seed, numRuns });

const bytes = (maxLength) =>
  fc.uint8Array({ maxLength, size: "max" }).map((each) => Buffer.from(each));
const u32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const text = fc.oneof(fc.string({ size: "medium" }), fc.string({ unit: "binary", size: "medium" }));

/** What `action` returns, or the code of what it throws. */
function outcome(action) {
  try {
    return action();
  } catch (error) {
    return error.code ?? error.name;
  }
}

describe("the preamble", () => {
  it("gives a name's partition once it is whole, whatever follows", () => {
    holds(text, bytes(8), (name, more) => {
      const whole = Buffer.from(preamble.encodePreamble(hashName(name)));
      for (let size = 0; size < 8; size++)
        expect(preamble.decodePreamble(whole.subarray(0, size))).toBeUndefined();
      expect(preamble.decodePreamble(wire.join(whole, more))).toBe(wire.partitionOf(name));
    });
  });

  it("is refused at its first wrong byte", () => {
    holds(fc.nat(3), fc.integer({ min: 1, max: 255 }), (at, flip) => {
      const start = wire.preamble("any").subarray(0, at + 1);
      start[at] ^= flip;
      expect(outcome(() => preamble.decodePreamble(start))).toBe("ERR_PROTOCOL");
    });
  });

  it("has hints that name a partition or nothing", () => {
    holds(u32, text, (hash, other) => {
      expect(preamble.partitionInAlpn(preamble.alpnFor(hash))).toBe(hash % 64);
      expect(preamble.partitionInPath(preamble.pathFor(hash))).toBe(hash % 64);
      expect(String(preamble.partitionInPath(`/ws/${other}`))).toMatch(
        /^(undefined|[1-5]?\d|6[0-3])$/,
      );
    });
  });
});

describe("FrameSplitter", () => {
  const MAX_FRAME = 100;

  function split(stream, cuts) {
    const frames = [];
    const splitter = new FrameSplitter((type, fields) =>
      frames.push(wire.join(wire.u8(type), fields.rest())),
    );
    splitter.maxFrameBytes = MAX_FRAME;
    const end = outcome(() => {
      let at = 0;
      for (const size of [...cuts, stream.length]) splitter.push(stream.subarray(at, (at += size)));
      return splitter.isMidFrame ? "cut" : "whole";
    });
    return { frames, end };
  }

  function model(stream) {
    const frames = [];
    while (stream.length >= 4) {
      const size = stream.readUInt32BE();
      if (size === 0) return { frames, end: "ERR_PROTOCOL" };
      if (size > MAX_FRAME) return { frames, end: "ERR_TOO_LARGE" };
      if (stream.length < 4 + size) break;
      frames.push(stream.subarray(4, 4 + size));
      stream = stream.subarray(4 + size);
    }
    return { frames, end: stream.length > 0 ? "cut" : "whole" };
  }

  it("finds the same frames and the same fault, wherever the bytes are cut", () => {
    const piece = fc.oneof(
      { weight: 12, arbitrary: bytes(MAX_FRAME + 2).map(wire.block) },
      bytes(6),
    );
    holds(fc.array(piece), fc.array(fc.nat(40), { size: "medium" }), (pieces, cuts) => {
      expect(split(wire.join(pieces), cuts)).toEqual(model(wire.join(pieces)));
    });
  });
});

describe("fields", () => {
  const kinds = {
    u8: fc.nat(255),
    u32,
    f64: fc.double(),
    string: text,
    strings: fc.array(text),
    block: bytes(5000),
  };
  const field = fc.oneof(
    ...Object.entries(kinds).map(([kind, value]) => fc.tuple(fc.constant(kind), value)),
  );
  const write = (writer, fields) =>
    fields.reduce((_, [kind, value]) => writer[kind](value), writer).take();
  const read = (reader, kind) => (kind === "block" ? Buffer.from(reader.block()) : reader[kind]());

  it("are written as the page says and read back, and what was taken never changes", () => {
    holds(fc.array(fc.array(field)), (batches) => {
      const writer = new FieldWriter();
      const taken = batches.map((fields) => write(writer, fields));
      for (const [at, fields] of batches.entries()) {
        const expected = wire.join(fields.map(([kind, value]) => wire[kind](value)));
        const hasNaN = fields.some(([, value]) => Number.isNaN(value));
        expect(hasNaN || expected.equals(taken[at])).toBe(true);
        const reader = new FieldReader().reset(taken[at]);
        for (const [kind, value] of fields) {
          expect(kind === "block" ? value.compare(reader.block()) : reader[kind]()).toEqual(
            kind === "block" ? 0 : value,
          );
        }
        expect(reader.remaining).toBe(0);
      }
    });
  });

  it("are refused when cut short, though the buffer goes on", () => {
    holds(field, fc.nat(), ([kind, value], cut) => {
      const whole = wire[kind](value);
      const reader = new FieldReader().reset(whole, 0, cut % whole.length);
      expect(outcome(() => read(reader, kind))).toBe("ERR_PROTOCOL");
    });
  });

  it("refuse any bytes with nothing but ERR_PROTOCOL", () => {
    const small = fc.array(fc.constantFrom(0, 0, 0, 1, 2, 0x41, 0xc3, 0xff), { size: "medium" });
    holds(small, fc.constantFrom(...Object.keys(kinds)), (noise, kind) => {
      const reader = new FieldReader().reset(Buffer.from(noise));
      const readAll = () => {
        while (reader.remaining >= 0) read(reader, kind);
      };
      expect(outcome(readAll)).toBe("ERR_PROTOCOL");
    });
  });

  it("give the text that is there, whichever was thought likely", () => {
    holds(text, text, (sent, other) => {
      for (const likely of [sent, other, Buffer.from(sent).toString("latin1")]) {
        expect(new FieldReader().reset(wire.string(sent)).string(likely)).toBe(sent);
      }
    });
  });

  it("keep packed bytes apart from the buffer that they came in", () => {
    holds(bytes(1000), (sent) => {
      const buffer = Buffer.from(sent);
      const packed = new FieldReader().reset(buffer).compactBytes(sent.length);
      buffer.fill(7);
      expect([
        sent.compare(toUint8Array(packed)),
        sent.compare(new FieldWriter().raw(packed).take()),
      ]).toEqual([0, 0]);
    });
  });
});

describe("addresses", () => {
  const scheme = fc.constantFrom("tcp", "tls", "ws", "wss");

  it("give back the scheme, host and port that they were made of", () => {
    const host = fc.oneof(
      fc.domain(),
      fc.ipV4(),
      fc.constantFrom("::1", "fe80::1:80", "localhost"),
    );
    const port = fc.oneof(fc.integer({ min: 1, max: 65535 }), fc.constantFrom(21, 80, 443));
    holds(scheme, host, port, (scheme, host, port) => {
      const url = formatUrl(scheme, host, port);
      expect(parseAddress(url)).toEqual({ scheme, host, port, url });
    });
  });

  it("keep a WebSocket's path, less the slashes at its end", () => {
    expect(parseAddress("wss://a//").url).toBe("wss://a:443");
    expect(parseAddress("ws://a/b/c//").url).toBe("ws://a:80/b/c");
  });

  it("are refused as misuse, or have a URL that means the same", () => {
    const piece = fc.constantFrom(..."a 1 . : :80 :99999 / ? # @ \\ [::1] % \t secret@".split(" "));
    holds(scheme, fc.array(piece, { maxLength: 6 }), (scheme, pieces) => {
      const address = outcome(() => parseAddress(`${scheme}://${pieces.join("")}`));
      if (typeof address === "string") return void expect(address).toMatch(/^(Range|Type)Error$/);
      expect(parseAddress(address.url)).toEqual(address);
    });
  });

  it("take their port from beside the host, and from nowhere else", () => {
    holds(
      scheme,
      fc.constantFrom("", ":21", ":80", ":443"),
      fc.constantFrom("/a:9/", "?a:9", "#:9", "?a"),
      (scheme, port, rest) => {
        const url = `${scheme}://host${port}`;
        expect(parseAddress(url + rest).port).toBe(parseAddress(url).port);
      },
    );
  });
});
