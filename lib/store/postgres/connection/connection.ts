import { Socket } from "node:net";
import type { Client, ClientConfig } from "pg";
import { deferred, ignore } from "../../../base/async/deferred.js";
import { SlotyardError, messageOf } from "../../../base/errors.js";
import { lazyDependency } from "../../../base/loading/load-dependency.js";
import requirePg from "../../../base/loading/require/pg.cjs";
import { errorCodeOf, storeError } from "../../failure.js";
import { loadDriver } from "../../shared/driver.js";
import { type TlsChoice, passwordFor, tlsChoicesFor } from "./credentials.js";
import type { PostgresHost, PostgresSettings } from "./settings.js";

export type PostgresDriver = new (config: ClientConfig) => Client;

/** The columns of one row of a result, in PostgreSQL's text form. */
export type Row = readonly (string | null)[];

const MIN_SERVER_VERSION = 13;
const CHANNEL_BINDING_MECHANISM = "SCRAM-SHA-256-PLUS";
const TLS_DECLINED = "The server does not support SSL connections";

/** Keeps every column as text. A program's own `pg.types.setTypeParser` therefore has no effect. */
const TEXT_ONLY = { getTypeParser: () => String } as unknown as ClientConfig["types"];

const loadPg = lazyDependency(requirePg);

export function loadPostgresDriver(): PostgresDriver {
  return loadDriver("PostgreSQL", "pg", loadPg).Client;
}

/** Returns the SQLSTATE of an error that the server sent, or `undefined` for any other error. */
export function sqlStateOf(error: unknown): string | undefined {
  const isFromServer = error instanceof Error && "severity" in error;
  return isFromServer ? String(errorCodeOf(error)) : undefined;
}

/** When a host name has several addresses, Node's connection error has a code but no message. */
export function reasonOf(error: unknown): string {
  return messageOf(error) || String(errorCodeOf(error));
}

/** One connection to the first of the hosts that accepts writes. It runs one query at a time. */
export class PostgresConnection {
  /** Resolves once the connection can be used, and rejects if it ends first. */
  readonly ready: Promise<void>;
  /** True behind a pooler such as PgBouncer, where each query may run in another session. */
  isPooled = false;
  onNotification: (payload: string) => void = ignore;
  readonly #Driver: PostgresDriver;
  readonly #settings: PostgresSettings;
  #client: Client | undefined;
  #socket: Socket | undefined;
  /** Rejects the operation that is under way. */
  #abort: (reason: Error) => void = ignore;
  #endReason: Error | undefined;

  constructor(Driver: PostgresDriver, settings: PostgresSettings) {
    this.#Driver = Driver;
    this.#settings = settings;
    this.ready = this.#connect();
    this.ready.catch((error: unknown) => this.end(error as Error));
  }

  get hasEnded(): boolean {
    return this.#endReason !== undefined;
  }

  /** Runs a statement. It is never prepared under a name, since a pooler would not keep that. */
  async query(text: string, values: readonly unknown[] = []): Promise<Row[]> {
    if (this.#endReason) throw this.#endReason;
    const query = { text, values: [...values], rowMode: "array", types: TEXT_ONLY } as const;
    const client = this.#client as Client;
    try {
      return (await this.#track(client.query<(string | null)[]>(query))).rows;
    } catch (error) {
      if (sqlStateOf(error) !== undefined && !(await this.#hasSurvived(client)))
        throw new Error(messageOf(error), { cause: error });
      throw error;
    }
  }

  /** Closes the connection, and rejects what is under way with `reason`. */
  end(reason: Error): void {
    if (this.#endReason) return;
    this.#endReason = reason;
    this.#disconnect(reason);
  }

  /**
   * An error that ends the session, such as a PANIC on a full disk, can come after the commit has
   * reached the log. Its SQLSTATE does not tell it from one that rolls back, and its severity is
   * translated. An empty query does tell, and works even in a transaction that has failed.
   */
  async #hasSurvived(client: Client): Promise<boolean> {
    if (this.#client !== client) return false;
    return this.#track(client.query("")).then(
      () => true,
      () => false,
    );
  }

  async #connect(): Promise<void> {
    const { hosts, timeout, parameters } = this.#settings;
    const timeForHost = Math.min(
      timeout / hosts.length,
      Math.max(0, Number(parameters.connect_timeout)) * 1000 || Infinity,
    );
    let failure: unknown;
    for (const host of hosts) {
      const choices = await tlsChoicesFor(this.#settings, host);
      const giveUp = () =>
        this.#disconnect(new Error(`no answer within ${Math.round(timeForHost)} ms`));
      const timer = setTimeout(giveUp, timeForHost);
      try {
        await this.#connectToHost(host, choices);
        return;
      } catch (error) {
        // As in libpq, a server that turns the user down is not passed over for the next one.
        if (error instanceof SlotyardError || sqlStateOf(error)?.startsWith("28")) throw error;
        failure = error;
      } finally {
        clearTimeout(timer);
      }
    }
    throw failure;
  }

  async #connectToHost(host: PostgresHost, choices: readonly TlsChoice[]): Promise<void> {
    let failure: unknown;
    for (const tls of choices) {
      try {
        await this.#logIn(host, tls);
        await this.#inspectServer();
        return;
      } catch (error) {
        this.#disconnect(error as Error);
        // The first choice's error says more, unless it only shows that the server has no TLS.
        if (failure === undefined || messageOf(failure) === TLS_DECLINED) failure = error;
        const isAboutTls =
          messageOf(error) === TLS_DECLINED ||
          sqlStateOf(error)?.startsWith("28") ||
          /SSL|TLS|CERT|SIGNATURE|ECONNRESET/.test(String(errorCodeOf(error)));
        if (!isAboutTls) throw error;
      }
    }
    throw failure;
  }

  async #logIn(host: PostgresHost, tls: TlsChoice): Promise<void> {
    if (this.#endReason) throw this.#endReason;
    const { parameters, user, database } = this.#settings;
    let isBound = false;
    const checkBinding = () => {
      if (parameters.channel_binding === "require" && !isBound)
        throw storeError(`channel_binding=require, but PostgreSQL at ${host.host} offers none`);
    };
    const socket = (this.#socket = new Socket());
    const client = (this.#client = new this.#Driver({
      host: host.address,
      port: host.port,
      user,
      database,
      password: () => {
        checkBinding();
        return passwordFor(this.#settings, host);
      },
      ssl: tls,
      sslnegotiation: tls && parameters.sslnegotiation === "direct" ? "direct" : "postgres",
      enableChannelBinding: Boolean(tls) && parameters.channel_binding !== "disable",
      options: parameters.options,
      application_name: parameters.application_name,
      fallback_application_name: parameters.fallback_application_name ?? "slotyard",
      stream: () => socket,
    }));
    // An application may have changed this for all clients, through `pg.defaults`.
    Reflect.set(client, "binary", false);
    let mayBind = false;
    client.connection.on("authenticationSASL", ({ mechanisms }: { mechanisms: string[] }) => {
      isBound = mayBind = Boolean(tls) && mechanisms.includes(CHANNEL_BINDING_MECHANISM);
    });
    // The binding is proved only by the server's last message, which `pg` verifies.
    client.connection.on("authenticationSASLContinue", () => (isBound = false));
    client.connection.on("authenticationSASLFinal", () => (isBound = mayBind));
    client.on("error", (error) => client === this.#client && this.end(error));
    client.on("notification", ({ payload }) => this.onNotification(payload ?? ""));
    await this.#track(client.connect());
    checkBinding();
  }

  async #inspectServer(): Promise<void> {
    const [[pid, isReadOnly, versionNumber]] = await this.query(
      `select pg_backend_pid(), current_setting('transaction_read_only'),
        current_setting('server_version_num')`,
    );
    const version = Math.floor(Number(versionNumber) / 10_000);
    if (version < MIN_SERVER_VERSION)
      throw storeError(
        `slotyard needs PostgreSQL ${MIN_SERVER_VERSION} or later; found ${version}`,
      );
    if (isReadOnly === "on") throw new Error("the server is read-only; name the primary");
    // A pooler makes up the process id that it announces at login.
    this.isPooled = Number(pid) !== Reflect.get(this.#client as Client, "processID");
  }

  #disconnect(reason: Error): void {
    const client = this.#client;
    this.#client = undefined;
    this.#abort(reason);
    client?.end().catch(ignore);
    // `end` waits for the server, which may never answer.
    this.#socket?.destroy();
  }

  #track<T>(work: Promise<T>): Promise<T> {
    const { promise, resolve, reject } = deferred<T>();
    this.#abort = reject;
    work.then(resolve, reject);
    return promise;
  }
}
