// Adds jobs in PostgreSQL transactions that also insert a row of their own, and then checks that each
// job exists if and only if its row does. No worker takes these jobs.
import { setTimeout as sleep } from "node:timers/promises";
import { addInTransaction } from "slotyard/postgres";
import { until } from "../../support/wait.js";
import { Load } from "./load.js";

export class TransactionLoad extends Load {
  queues = ["invoices", "receipts", "refunds"];
  tally = { committed: 0, rolledBack: 0 };
  #postgres;
  #schema;

  constructor(trial, { server, store }) {
    super(trial);
    this.#postgres = server;
    this.#schema = store.schema;
  }

  prepare() {
    return this.#postgres.query("create table orders (queue text, id text)");
  }

  producers() {
    return [0, 1].map(() => (random) => this.#produce(random));
  }

  /** Adds no more, and waits until the inbox is empty. */
  async stop() {
    await super.stop();
    const rows = () => this.#postgres.query(`select from ${this.#schema}.inbox`);
    await until(async () => (await rows()).length === 0);
  }

  async audit() {
    const orders = await this.#postgres.query("select queue || ' ' || id as job from orders");
    const expected = new Set(orders.map(({ job }) => job));
    for (const { queue, id } of (await this.storedJobs()).values()) {
      if (!expected.delete(`${queue} ${id}`)) this.blame(id, "was never committed");
    }
    for (const job of expected) this.blame(`the committed job ${job}`, "was lost");
  }

  async #produce(random) {
    let client;
    try {
      client = await this.#postgres.connect();
      while (!this.isStopping) await this.#transact(client, random);
    } catch {
      // The server has restarted. The table shows whether the last commit took effect.
      await sleep(50);
    }
    await client?.close();
  }

  async #transact(client, random) {
    await client.query("begin");
    for (let left = 1 + random.below(3); left > 0; left--) {
      const queue = random.pick(this.queues);
      const id = await addInTransaction(client, queue, left, { schema: this.#schema });
      await client.query("insert into orders values ($1, $2)", [queue, id]);
      await sleep(random.below(30));
    }
    const isCommitted = !random.oneIn(4);
    await client.query(isCommitted ? "commit" : "rollback");
    this.tally[isCommitted ? "committed" : "rolledBack"]++;
  }
}
