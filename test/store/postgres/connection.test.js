import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import pg from "pg";
import { afterEach, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { checkStoreOption, createStore } from "../../../dist/store/index.js";
import { PostgresConnection } from "../../../dist/store/postgres/connection/connection.js";
import { wasRolledBack } from "../../../dist/store/postgres/connection/pool.js";
import { settingsOf } from "../../../dist/store/postgres/connection/settings.js";
import { withPostgres } from "../../postgres/support.js";
import { makeCertificate } from "../../support/certificates.js";
import { failure } from "../../support/jobs.js";
import { POSTGRES } from "../../support/postgres.js";
import { describeWith } from "../../support/programs.js";
import { freePort, temporaryFolder } from "../../support/resources.js";

afterEach(() => vi.unstubAllEnvs());

describe("a PostgreSQL URL", () => {
  const read = (url) => settingsOf(checkStoreOption(url));
  const at = (host, port) => ({ host, address: host, port });

  it.each([
    [
      "postgresql://u:p%40ss+@h:1/d%20b",
      { hosts: [at("h", 1)], user: "u", database: "d b", parameters: { password: "p@ss+" } },
    ],
    ["postgres://u@[::1]:7,other/", { hosts: [at("::1", 7), at("other", 5432)], database: "u" }],
    ["postgres://%2Frun%2Fpg/d", { hosts: [at("/run/pg", 5432)] }],
    [
      "postgres://h/d?host=a,b&port=9&dbname=e&user=v",
      { hosts: [at("a", 9), at("b", 9)], database: "e", user: "v" },
    ],
    [
      "postgres://h?hostaddr=10.0.0.1&ssl=true",
      { hosts: [{ host: "h", address: "10.0.0.1" }], parameters: { sslmode: "require" } },
    ],
  ])("reads %s as libpq does", (url, expected) => {
    expect(read(url)).toMatchObject(expected);
  });

  it("takes what it leaves out from the environment", () => {
    for (const [name, value] of Object.entries({
      PGHOST: "h",
      PGPORT: "9",
      PGUSER: "u",
      PGDATABASE: "other",
    }))
      vi.stubEnv(name, value);
    expect(read("postgres:///d")).toMatchObject({ hosts: [at("h", 9)], user: "u", database: "d" });
  });

  it.each([
    ["postgres://u:secret%@h/d", /must look like/],
    ["postgres://u:sec/ret@h/d", /must look like/],
    ["postgres://u:1/secret@h/d", /must look like/],
    ["postgres://u:x@secret@h/d", /must look like/],
    ["postgres://u:secret@h/d?sslmode=on", /sslmode .* must be one of disable, allow/],
    ["postgres://u:secret@h/d?sslmod=require", /"sslmod"; it has "sslmode"/],
    ["postgres://u:secret@h/d?schema=app", /{ postgres: url, schema }/],
    ["host=h password=secret dbname=d", /as a postgres:\/\/ URL/],
    [{ postgres: undefined }, /store.postgres must be/],
    [{ postgres: { password: 5 } }, /store.postgres.password must be a string/],
    [{ postgres: { query() {}, password: "secret" } }, /opens its own connections/],
    [{ postgres: "postgres://h", schema: "$user" }, /store.schema must be/],
  ])("refuses %j, and does not show the password", async (option, message) => {
    const error = await failure(createStore(option));
    expect(error.message).toMatch(message);
    expect(inspect(error)).not.toMatch(/secret|sec\/ret/);
  });
});

describeWith([...POSTGRES, "openssl"], "a connection to PostgreSQL", () => {
  const [server, stranger] = [0, 1].map(() => makeCertificate({ names: "DNS:localhost" }));
  const certified = makeCertificate({ subject: "certified", issuer: server });
  const shared = withPostgres({
    files: { "server.crt": server.cert, "server.key": server.key },
    settings: { ssl: "on", ssl_ca_file: "server.crt", password_encryption: "scram-sha-256" },
    hba: [
      "local all all trust",
      "hostnossl all clear all trust",
      "hostssl all sealed all trust",
      "hostssl all certified all cert",
      "host all guarded all scram-sha-256",
      "host all postgres,standby all trust",
    ],
  });
  beforeAll(() =>
    shared.postgres.query(`
      create role clear superuser login; create role sealed superuser login;
      create role certified superuser login; create role guarded superuser login password 'se:cret';
      create role standby superuser login; alter role standby set default_transaction_read_only = on`),
  );

  /** Opens a store, and resolves with "connected" or the error's message. */
  async function attempt(postgres, timeout = 3000) {
    const store = await createStore({ postgres, timeout });
    try {
      await store.open();
      return "connected";
    } catch (error) {
      expect(inspect(error)).not.toMatch(/cret/);
      return error.message;
    } finally {
      await store.close();
    }
  }

  /** Makes a URL, in which each `<name>` stands for a file with that certificate or key. */
  function urlOf(userAndHost, query) {
    const folder = temporaryFolder();
    vi.stubEnv("HOME", folder);
    const files = { server: server.cert, stranger: stranger.cert, ...certified };
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
    const parameters = query.replace(/<(\w+)>/g, (_, name) => join(folder, name));
    return `postgres://${userAndHost}:${shared.postgres.port}/postgres?${parameters}`;
  }

  it("is made or refused as libpq's would be", async () => {
    expect(await attempt(shared.postgres.url, 30_000)).toBe("connected");
    const cases = [
      ["sealed@127.0.0.1", "", "connected"],
      ["clear@127.0.0.1", "sslmode=prefer", "connected"],
      ["sealed@127.0.0.1", "sslmode=allow", "connected"],
      ["sealed@127.0.0.1", "sslmode=disable", /pg_hba.conf/],
      ["clear@127.0.0.1", "sslmode=require", /pg_hba.conf/],
      ["sealed@127.0.0.1", "sslmode=require", "connected"],
      ["sealed@127.0.0.1", "sslmode=require&sslrootcert=<stranger>", /self.signed/],
      ["sealed@127.0.0.1", "sslmode=verify-ca", /needs the certificates to trust/],
      ["sealed@127.0.0.1", "sslmode=verify-ca&sslrootcert=<server>", "connected"],
      ["sealed@127.0.0.1", "sslmode=verify-full&sslrootcert=<server>", /does not match/],
      [
        "sealed@localhost",
        "sslmode=verify-full&sslrootcert=<server>&hostaddr=127.0.0.1",
        "connected",
      ],
      ["sealed@localhost", "sslrootcert=system", /self.signed/],
      ["sealed@localhost", "sslrootcert=<absent>", /cannot read the store's sslrootcert/],
      ["certified@127.0.0.1", "sslcert=<cert>&sslkey=<key>", "connected"],
      ["certified@127.0.0.1", "", /valid client certificate/],
      ["guarded:se%3Acret@127.0.0.1", "channel_binding=require", "connected"],
      ["guarded:se%3Acret@127.0.0.1", "channel_binding=require&sslmode=disable", /offers none/],
      ["sealed@127.0.0.1", "channel_binding=require", /offers none/],
      ["guarded:wrong-secret@127.0.0.1", "", /password authentication failed for user "guarded"/],
      ["guarded@127.0.0.1", "", /asks for the password of "guarded"/],
      [`clear@127.0.0.1:${await freePort()},127.0.0.1`, "", "connected"],
      [`clear@${encodeURIComponent(shared.postgres.folder)}`, "sslmode=verify-full", "connected"],
      ["standby@127.0.0.1", "", /read-only; name the primary/],
    ];
    const outcomes = await Promise.all(cases.map(([who, query]) => attempt(urlOf(who, query))));
    expect(cases.map(([who, query], i) => [who, query, outcomes[i]])).toEqual(
      cases.map(([who, query, expected]) => [who, query, expect.stringMatching(expected)]),
    );
  });

  it("takes a password from the password file, unless others can read that", async () => {
    const url = urlOf("guarded@127.0.0.1", "");
    const lines = "# comment\nother:*:*:*:wrong\n127.0.0.1:*:postgres:guarded:se\\:cret\n";
    writeFileSync(join(process.env.HOME, "exposed"), lines, { mode: 0o644 });
    writeFileSync(join(process.env.HOME, ".pgpass"), lines, { mode: 0o600 });
    expect(await attempt(url)).toBe("connected");
    expect(await attempt(`${url}passfile=${process.env.HOME}/exposed`)).toMatch(/only its owner/);
  });

  it("takes the options of pg", async () => {
    const options = {
      host: "localhost",
      port: shared.postgres.port,
      user: "sealed",
      database: "postgres",
    };
    expect(await attempt({ ...options, ssl: { ca: Buffer.from(server.cert) } })).toBe("connected");
    expect(await attempt({ ...options, ssl: false })).toMatch(/pg_hba.conf/);
    expect(await attempt({ ...options, ssl: true })).toMatch(/self.signed/);
  });

  it("takes TLS options that the application has also given to pg", async () => {
    const ssl = { ca: server.cert, cert: certified.cert, key: certified.key };
    new pg.Client({ ssl });
    const options = { host: "localhost", port: shared.postgres.port, database: "postgres" };
    expect(await attempt({ ...options, user: "certified", ssl })).toBe("connected");
  });

  it("is not affected by the application's pg.defaults.binary", async () => {
    pg.defaults.binary = true;
    onTestFinished(() => void (pg.defaults.binary = false));
    expect(await attempt(shared.postgres.url)).toBe("connected");
  });

  it("does not take an error that ends the session for a rollback", async () => {
    const connection = new PostgresConnection(
      pg.Client,
      settingsOf({ postgres: shared.postgres.url }),
    );
    onTestFinished(() => connection.end(new Error("the test has ended")));
    await connection.ready;
    expect(wasRolledBack(await failure(connection.query("select 1 / 0")))).toBe(true);

    // This is how a server fails whose disk fills up while it syncs a commit.
    class PanickingClient extends pg.Client {
      async query(query) {
        const result = await super.query(query);
        if (query.text !== "commit") return result;
        this.connection.stream.destroy();
        throw Object.assign(new Error("no space left"), { severity: "PANIK", code: "53100" });
      }
    }
    const doomed = new PostgresConnection(
      PanickingClient,
      settingsOf({ postgres: shared.postgres.url }),
    );
    await doomed.ready;
    const error = await failure(doomed.query("commit"));
    expect([error.message, wasRolledBack(error)]).toEqual(["no space left", false]);
  });
});
