import { onTestFinished } from "vitest";
import { MemoryStore } from "../../dist/store/memory.js";
import { Inbox } from "./jobs.js";

/** A store of records in memory. While `held` is an inbox, each write waits there to be settled. */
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

  /** Resolves with the next write, and lets those after it through. */
  async holdNext() {
    this.held = new Inbox();
    const write = await this.held.next();
    this.held = undefined;
    onTestFinished(() => write.pass());
    return write;
  }
}
