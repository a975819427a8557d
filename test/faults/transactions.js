// Adds jobs in PostgreSQL transactions that also insert a row of their own, and then checks that each
// job exists if and only if its row does. No worker takes these jobs.
import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "slotyard";
import { addInTransaction } from "slotyard/postgres";
import { until } from "../support/wait.js";

export const INBOX_QUEUES = ["invoices", "receipts", "refunds"];

export class TransactionLoad {
  violations = [];
  tally = { committed: 0, rolledBack: 0 };
  #postgres;
  #schema;
  #random;
  #isStopping = false;
  #producing = [];

  constructor(postgres, schema, random) {
    this.#postgres = postgres;
    this.#schema = schema;
    this.#random = random;
  }

  start() {
    const created = this.#postgres.query("create table orders (queue text, id text)");
    this.#producing = [0, 1].map(() => created.then(() => this.#produce(this.#random.fork())));
  }

  async close() {
    this.#isStopping = true;
    await Promise.all(this.#producing);
  }

  /** Adds no more, and waits until the inbox is empty. */
  async finish() {
    await this.close();
    const rows = () => this.#postgres.query(`select from ${this.#schema}.inbox`);
    await until(async () => (await rows()).length === 0);
  }

  async audit(url) {
    const orders = await this.#postgres.query("select queue || ' ' || id as job from orders");
    const expected = new Set(orders.map(({ job }) => job));
    const client = new Client({ url });
    for (const name of INBOX_QUEUES) {
      for await (const { id } of client.queue(name).list()) {
        if (!expected.delete(`${name} ${id}`)) this.violations.push(`${id} was never committed`);
      }
    }
    await client.close();
    for (const job of expected) this.violations.push(`the committed job ${job} was lost`);
  }

  async #produce(random) {
    while (!this.#isStopping) {
      let client;
      try {
        client = await this.#postgres.connect();
        while (!this.#isStopping) await this.#transact(client, random);
      } catch {
        // The server has restarted. The table shows whether the last commit took effect.
        await sleep(50);
      }
      await client?.close();
    }
  }

  async #transact(client, random) {
    await client.query("begin");
    for (let left = 1 + random.below(3); left > 0; left--) {
      const queue = random.pick(INBOX_QUEUES);
      const id = await addInTransaction(client, queue, left, { schema: this.#schema });
      await client.query("insert into orders values ($1, $2)", [queue, id]);
      await sleep(random.below(30));
    }
    const isCommitted = !random.oneIn(4);
    await client.query(isCommitted ? "commit" : "rollback");
    this.tally[isCommitted ? "committed" : "rolledBack"]++;
  }
}
