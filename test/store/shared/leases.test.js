import { afterAll, beforeAll, expect, it } from "vitest";
import { deferred } from "../../../dist/base/async/deferred.js";
import { ALL_PARTITIONS } from "../../../dist/model/partitions.js";
import { describeWith } from "../../support/programs.js";
import { SERVERS } from "../../support/servers.js";
import { until } from "../../support/wait.js";
import { bytes, chunksOf, openStore, startChild, storeError } from "../support.js";
import { startProxy } from "../proxy.js";

const NOT_OWNED = storeError(/does not hold the lease/);
/** A lease time so long that no test can pass by waiting for a lease to expire. */
const FOR_EVER = 600_000;

const heldBy = ({ membership }) => ALL_PARTITIONS.filter((p) => membership.holds(p));
const untilHolding = (members, counts) =>
  until(() => members.every((member, i) => heldBy(member).length === counts[i]));

for (const kind of SERVERS)
  describeWith(kind.programs, `leases in ${kind.name}`, () => define(kind));

function define(kind) {
  let server;
  beforeAll(async () => void (server = await kind.start()));
  afterAll(() => server?.close());
  const newOption = (more) => kind.newStore(server, { leaseTime: 1000, ...more });

  it("are all taken by the time that the first manager has joined", async () => {
    const first = await openStore(newOption());
    expect(heldBy(first)).toEqual(ALL_PARTITIONS);
    expect(first.log).toHaveLength(64);
    expect(first.membership.ownerOf(9)).toBe(first.url);
  });

  it("spread over managers that join, and never have two owners", async () => {
    const option = newOption({ leaseTime: FOR_EVER });
    const serving = new Set();
    const overlaps = [];
    const events = {
      gained: (p) => (serving.has(p) ? overlaps.push(p) : serving.add(p)),
      yielding: (p) => kind.stored(server, option, "any").then(() => serving.delete(p)),
    };
    const members = [];
    for (const [manager, process, processes] of [
      ["a", 0, 1],
      ["b", 0, 2],
      ["b", 1, 2],
    ]) {
      members.push(await openStore(option, { member: { manager, process, processes }, events }));
    }
    await untilHolding(members, [32, 16, 16]);
    expect(heldBy(members[2]).filter((p) => p % 2 === 0)).toEqual([]);
    expect([overlaps, members.flatMap((member) => member.received("lost"))]).toEqual([[], []]);
    const owners = ALL_PARTITIONS.map((p) => members.find((m) => m.membership.holds(p)).url);
    const knowsOwners = ({ membership }) => owners.every((url, p) => membership.ownerOf(p) === url);
    await until(() => members.every(knowsOwners));
    await expect(members[0].open(heldBy(members[1])[0])).rejects.toMatchObject(NOT_OWNED);
  });

  it("pass on at close, with what was written while yielding", async () => {
    const option = newOption({ leaseTime: FOR_EVER });
    const yielding = async (p) => (await first.open(p)).write([["last", bytes(`${p}`)]]);
    const first = await openStore(option, { events: { yielding } });
    const second = await openStore(option);
    await first.close();
    await untilHolding([first, second], [0, 64]);
    for (const p of ALL_PARTITIONS) expect((await second.open(p)).loaded.get("last")).toBe(`${p}`);
    expect([first.received("yielding").length, first.received("lost")]).toEqual([64, []]);
  });

  it("are given up even if yielding fails or never ends", async () => {
    const yielding = (p) =>
      p === 0 ? deferred().promise : p === 1 && Promise.reject(new Error("no"));
    const first = await openStore(newOption({ leaseTime: 500, timeout: 400 }), {
      events: { yielding },
    });
    await first.close();
    expect(first.received("lost")).toContain(0);
    expect(first.received("warning")).toEqual(["partition 1 was not closed cleanly: no"]);
  });

  it("go back at once to a process that is started again", async () => {
    const option = newOption({ leaseTime: FOR_EVER });
    const child = startChild();
    await child.ask("open", option, 0);
    await child.kill();
    expect(heldBy(await openStore(option, { member: { manager: "child" } }))).toHaveLength(64);
  });

  it.each(["SIGKILL", "SIGSTOP"])("pass on from a manager that gets %s", async (signal) => {
    const option = newOption();
    const child = startChild();
    await child.ask("open", option, 0);
    await child.ask("write", "key", "acknowledged");
    child.signal(signal);
    const second = await openStore(option);
    await untilHolding([second], [64]);
    expect((await second.open(0)).loaded.get("key")).toBe("acknowledged");
    if (signal === "SIGKILL") return;

    const late = child.ask("write", "key", "late");
    child.signal("SIGCONT");
    await expect(late).rejects.toMatchObject(NOT_OWNED);
    expect(await kind.stored(server, option, "key")).toBe("acknowledged");
  });

  it("are lost by a manager that is cut off, before another has them, and its writes are void", async () => {
    const option = newOption();
    const proxy = await startProxy(server);
    const first = await openStore(kind.via(option, proxy.url));
    const partition = await first.open(0);
    proxy.silence();
    const late = partition.write([["key", bytes("late")]]).catch((error) => error);
    const shared = [];
    const gained = (p) => first.membership.holds(p) && shared.push(p);
    const second = await openStore(option, { events: { gained } });
    await untilHolding([first, second], [0, 64]);
    expect([first.received("lost").length, shared]).toEqual([64, []]);
    expect(first.membership.ownerOf(0)).toBeUndefined();

    await proxy.deliver();
    expect(await late).toMatchObject(NOT_OWNED);
    expect(await kind.stored(server, option, "key")).toBeUndefined();
    await untilHolding([first, second], [32, 32]);
  });

  it.each([
    ["a write", (partition) => partition.write([["key", bytes("x")]])],
    ["a stream", (partition) => partition.writeStream("new", chunksOf(bytes("x")))],
    ["a stream's removal", (partition) => partition.removeStream("old")],
  ])("are checked by the server itself in %s", async (_, change) => {
    const option = newOption({ leaseTime: FOR_EVER });
    const first = await openStore(option);
    const partition = await first.open(0);
    await partition.writeStream("old", chunksOf());
    await kind.supersede(server, option);
    await expect(change(partition)).rejects.toMatchObject(NOT_OWNED);
    expect(first.received("lost")).toEqual([0]);
    await until(() => first.membership.holds(0));
    await expect(change(partition)).rejects.toMatchObject(NOT_OWNED);
    const reopened = await first.open(0);
    expect([reopened.loaded.size, await reopened.listStreams()]).toEqual([0, ["old"]]);
  });
}
