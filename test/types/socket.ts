import type { Socket } from "node:net";
import posixRead from "slotyard/compat/posix-read";
import {
  Splitter,
  peekClientHello,
  peekHttpHead,
  readExact,
  readProxyHeader,
  readUntil,
  receiveSetup,
  receiveSockets,
} from "slotyard/socket";
import { expectTypeOf } from "vitest";

declare const socket: Socket;

expectTypeOf(await readExact(0, 4, { timeout: 5 })).toEqualTypeOf<Buffer>();
expectTypeOf(await readUntil(socket, "\n", { maxBytes: 80 })).toEqualTypeOf<Buffer>();
expectTypeOf((await peekClientHello(socket)).serverName).toEqualTypeOf<string | undefined>();
expectTypeOf((await peekHttpHead(socket)).headers.host).toEqualTypeOf<string | undefined>();
expectTypeOf((await readProxyHeader(socket)).source?.port).toEqualTypeOf<number | undefined>();
// @ts-expect-error -- its length is fixed, so it has no maxBytes
await readExact(socket, 4, { maxBytes: 4 });

const splitter = new Splitter<{ user: string }>({
  module: new URL("child.js", import.meta.url),
  async route(socket, { signal }) {
    const user = String(await readUntil(socket, "\n", { signal }));
    return user === "\n" ? null : { key: user, meta: { user } };
  },
});
splitter.on("exit", (index, { code }) => expectTypeOf(code ?? index).toBeNumber());
await splitter.listen({ path: "/run/app.sock" });
// @ts-expect-error -- it needs a port or a path
await splitter.listen({ host: "localhost" });
// @ts-expect-error -- there is no such event
splitter.on("connection", () => {});
// @ts-expect-error -- meta has the wrong type
new Splitter<number>({ module: "child.js", route: () => ({ meta: "1" }) });

receiveSockets<{ user: string }>((_socket, meta) => expectTypeOf(meta.user).toBeString());
expectTypeOf((await receiveSetup<{ token: string }>()).data.token).toBeString();

posixRead.read(socket, 10, (error, buffer) => {
  expectTypeOf(error?.endOfFile).toEqualTypeOf<true | undefined>();
  expectTypeOf(buffer).toEqualTypeOf<Buffer>();
});
