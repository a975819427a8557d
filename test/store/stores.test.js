import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, describe } from "vitest";
import { POSTGRES, startPostgres } from "../support/postgres.js";
import { describeWith } from "../support/programs.js";
import { startCluster, startRedis } from "../support/redis.js";
import { temporaryFolder } from "../support/resources.js";
import { storeSuite } from "./suite.js";

describe("the memory store", () => storeSuite(() => "memory"));

describe("a folder store", () => storeSuite(temporaryFolder));

for (const [title, start] of [
  ["one Redis server", startRedis],
  ["a Redis Cluster", startCluster],
]) {
  describeWith(["redis-server"], `a store on ${title}`, () => {
    let redis;
    beforeAll(async () => void (redis = await start()));
    afterAll(() => redis?.close());
    storeSuite(() => ({ ...(redis.option ?? { url: redis.url }), prefix: randomUUID() }));
  });
}

describeWith(POSTGRES, "a store on PostgreSQL", () => {
  let postgres;
  beforeAll(async () => void (postgres = await startPostgres()));
  afterAll(() => postgres?.close());
  storeSuite(() => postgres.newStore());
});
