import { onTestFinished } from "vitest";
import { MemoryStore } from "../../dist/store/memory.js";
import { Inbox } from "./jobs.js";

/**
 * An in-memory store whose writes a test can hold. While `held` is an Inbox, each write is pushed
 * to it as `{ pass, fail }`, and waits until the test calls one of the two.
 */
export class HeldStore extends MemoryStore {
  volatile = false;
  held;
  writes = [];
  removedStreams = [];

  async openPartition(index) {
    const write = async (changes) => {
      await new Promise((pass, fail) => (this.held ? this.held.push({ pass, fail }) : pass()));
      this.writes.push(changes);
    };
    const removeStream = async (id) => void this.removedStreams.push(id);
    return Object.assign(await super.openPartition(index), { write, removeStream });
  }

  /** Holds the next write and resolves with it. Later writes are not held. */
  async holdNext() {
    this.held = new Inbox();
    const write = await this.held.next();
    this.held = undefined;
    onTestFinished(() => write.pass());
    return write;
  }
}
