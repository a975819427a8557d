// Real PostgreSQL and PgBouncer servers on free loopback ports. Whoever starts one closes it; `closing`
// in resources.js does so for a single test. To try another version, put its `bin` first on PATH.
import { execFile, execFileSync, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { chownSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import pg from "pg";
import { findProgram } from "./programs.js";
import { freePort } from "./resources.js";

/** The programs to name in `describeWith`. */
export const POSTGRES = ["initdb"];

const host = "127.0.0.1";
const children = new Set();
process.on("exit", () => children.forEach((child) => child.kill("SIGQUIT")));

/** Neither server runs as root. */
function serverUser() {
  if (process.getuid() !== 0) return {};
  const [uid, gid] = ["-u", "-g"].map((flag) => Number(execFileSync("id", [flag, "postgres"])));
  return { uid, gid };
}

export function postgresProgram(name) {
  return join(dirname(realpathSync(findProgram("initdb"))), name);
}

class Server {
  port;
  folder = mkdtempSync(join(tmpdir(), "slotyard-postgres-"));
  spawnOptions = { cwd: this.folder, ...serverUser() };
  #child;
  #command;

  constructor() {
    this.#giveToServer(this.folder);
  }

  get pid() {
    return this.#child.pid;
  }

  get address() {
    return { host, port: this.port };
  }

  get url() {
    return `postgres://postgres@${host}:${this.port}/postgres`;
  }

  /** Writes a file that only the server can read, and returns its path. */
  writeFile(name, contents) {
    const path = join(this.folder, name);
    writeFileSync(path, contents, { mode: 0o600 });
    this.#giveToServer(path);
    return path;
  }

  /** `command` gives the program and its arguments. It is called again if the port was taken. */
  async launch(command) {
    this.#command = command;
    for (let tries = 1; ; tries++) {
      this.port = await freePort();
      try {
        return await this.start();
      } catch (error) {
        if (tries < 5 && /already in use|cannot listen/.test(error.message)) continue;
        await this.close();
        throw error;
      }
    }
  }

  /** Starts the server. After `stop`, it gets the same port and data. */
  async start() {
    const [program, ...args] = this.#command();
    const child = spawn(program, args, {
      ...this.spawnOptions,
      stdio: ["ignore", "ignore", "pipe"],
    });
    children.add((this.#child = child));
    child.on("exit", () => children.delete(child));
    let log = "";
    await new Promise((resolve, reject) => {
      child.on("error", reject).on("close", () => reject(new Error(`${program} ended:\n${log}`)));
      child.stderr.on("data", (text) => {
        if (/ready to accept|process up/.test((log = log.slice(-4000) + text))) resolve();
      });
    });
    return this;
  }

  /** Stops the server with no checkpoint and no goodbye, as a crash would. */
  async stop() {
    if (children.has(this.#child) && this.#child.kill(this.stopSignal ?? "SIGQUIT"))
      await once(this.#child, "exit");
  }

  async restart() {
    await this.stop();
    await this.start();
  }

  /** Opens a connection, which the caller must `close`. */
  async connect(options) {
    const client = new pg.Client({
      ...this.address,
      user: "postgres",
      database: "postgres",
      ...options,
    });
    await client.on("error", () => {}).connect();
    return Object.assign(client, { close: () => client.end() });
  }

  /** Runs SQL on a connection of its own, and resolves with the rows. */
  async query(text, values) {
    const client = await this.connect();
    try {
      return (await client.query(text, values)).rows;
    } finally {
      await client.close();
    }
  }

  /** Returns the option for a store that nothing has used. */
  newStore(more) {
    return { postgres: this.url, schema: `s${randomUUID().replaceAll("-", "")}`, ...more };
  }

  async close() {
    await this.stop();
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
  }

  #giveToServer(path) {
    const { uid, gid } = this.spawnOptions;
    if (uid !== undefined) chownSync(path, uid, gid);
  }
}

/**
 * One server, with `settings` as in postgresql.conf. `files` are written to its folder first, and
 * `hba` replaces pg_hba.conf. By default it trusts everyone, and does not sync, which loses nothing
 * unless the machine stops.
 */
export async function startPostgres({ settings, files = {}, hba, encoding = "UTF8" } = {}) {
  const server = new Server();
  const data = join(server.folder, "data");
  const flags = ["--no-sync", "--auth=trust", "--username=postgres", "--locale=C", "-E", encoding];
  await promisify(execFile)(postgresProgram("initdb"), [...flags, data], server.spawnOptions);
  for (const [name, contents] of Object.entries(files)) server.writeFile(`data/${name}`, contents);
  if (hba) server.writeFile("data/pg_hba.conf", `${hba.join("\n")}\n`);
  return server.launch(() => {
    const all = {
      listen_addresses: host,
      port: server.port,
      unix_socket_directories: server.folder,
      fsync: "off",
      max_connections: 200,
      ...settings,
    };
    const options = Object.entries(all).map(([name, value]) => `--${name}=${value}`);
    return [postgresProgram("postgres"), "-D", data, ...options];
  });
}

/** PgBouncer in transaction mode, in front of `postgres`. */
export function startPgBouncer(postgres) {
  const server = Object.assign(new Server(), { stopSignal: "SIGKILL" });
  return server.launch(() => {
    const lines = [
      "[databases]",
      `postgres = host=${host} port=${postgres.port} user=postgres`,
      "[pgbouncer]",
      `listen_addr = ${host}`,
      `listen_port = ${server.port}`,
      "unix_socket_dir =",
      "auth_type = any",
      "pool_mode = transaction",
      "default_pool_size = 3",
      "server_round_robin = 1",
    ];
    return [findProgram("pgbouncer"), server.writeFile("pgbouncer.ini", lines.join("\n"))];
  });
}
