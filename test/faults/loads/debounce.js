// Adds ever later versions under a few keys. Each add must get the result of a run with its own version
// or a later one, and must keep that result.
import { setTimeout as sleep } from "node:timers/promises";
import { Load, untilAnswered } from "./load.js";

export class DebounceLoad extends Load {
  queues = ["index"];
  tally = { debounced: 0 };
  #added = [];

  producers() {
    return ["left", "right"].map((key) => (random) => this.#add(key, random));
  }

  async audit() {
    const found = await this.storedJobs();
    for (const { id, key, version, told } of this.#added) {
      const { state } = found.get(id) ?? { state: "lost" };
      if (state !== "completed") return this.blame(id, `is ${state}`);
      const { run, data } = await found.get(id).result();
      if (data.key !== key || data.version < version)
        this.blame(id, `has the result of version ${data.version} of ${data.key}`);
      if (((await told)?.run ?? run) !== run) this.blame(id, "has two outcomes");
      if (data.version > version) this.tally.debounced++;
    }
  }

  async #add(key, random) {
    const added = { key, version: this.#added.length, id: `version-${this.#added.length}` };
    this.#added.push(added);
    const data = { key, version: added.version, takes: random.pick([0, 60]) };
    const options = { id: added.id, key, debounce: { wait: 60, maxWait: 300 } };
    const job = await untilAnswered(() => this.client.queue("index").add(data, options));
    added.told = job.result().catch(() => undefined);
    await sleep(random.below(150));
  }
}
