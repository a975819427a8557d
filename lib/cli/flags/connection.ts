import { type Command, Option } from "commander";
import { hasCode } from "../../base/errors.js";
import { Client, type ConnectionOptions } from "../../client/index.js";
import { CommandError, ExitCode, usageError } from "../exit.js";
import { readText, readTextIfNamed } from "./files.js";
import { parseDuration, collectRepeated } from "./values.js";

export interface TokenFlags {
  token?: string;
  tokenFile?: string;
}

/** The flags of every command that talks to a manager. */
export interface ConnectionFlags extends TokenFlags {
  json?: boolean;
  url?: string[];
  caFile?: string;
  certFile?: string;
  keyFile?: string;
  connectTimeout?: number;
}

/** A comma, unless it is in a URL's query or fragment and no other URL follows it. */
const URL_SEPARATOR = /(?<![?#][^/]*),|,(?=\s*(?:\w+:\/\/|unix:))/;

const FIRST_CONNECT_TIMEOUT = 3000;
// Long enough for a restart, or for another machine to take over.
const MIN_RECONNECT_TIMEOUT = 15_000;

/** A variable that is set to nothing counts as unset. */
export function fromEnvironment(name: string): string | undefined {
  const value = process.env[name]?.trim();
  return value === "" ? undefined : value;
}

export function addTokenFlags(command: Command): Command {
  return command
    .option("--token-file <path>", "a file that holds the token (env: SLOTYARD_TOKEN_FILE)")
    .addOption(
      new Option(
        "--token <token>",
        "the token itself, which ps shows to other users (safer: env SLOTYARD_TOKEN)",
      ).conflicts("tokenFile"),
    );
}

export function addConnectionFlags(command: Command): Command {
  command
    .option("--json", "print JSON, one value to a line")
    .optionsGroup("Connection:")
    .option(
      "-u, --url <url>",
      "the manager, or several with commas between (env: SLOTYARD_URL, default: tcp://127.0.0.1:1917)",
      collectRepeated,
    );
  return addTokenFlags(command)
    .option("--ca-file <path>", "certificates to trust for TLS (env: SLOTYARD_CA_FILE)")
    .option("--cert-file <path>", "a client certificate, if the manager asks for one")
    .option("--key-file <path>", "that certificate's key")
    .option(
      "--connect-timeout <time>",
      "how long to wait for a manager (default: 3s)",
      parseDuration,
    );
}

/** A flag comes before the environment, and the token itself before a file. */
export async function readToken({ token, tokenFile }: TokenFlags): Promise<string | undefined> {
  const given = tokenFile === undefined ? (token ?? fromEnvironment("SLOTYARD_TOKEN")) : undefined;
  const path = tokenFile ?? fromEnvironment("SLOTYARD_TOKEN_FILE");
  if (given !== undefined || path === undefined) return given;
  const text = await readText(path);
  if (text.includes("\n")) throw usageError(`${path} must hold the token alone, on one line`);
  return text;
}

/**
 * Resolves with how to connect, once a manager has answered. A wrong address so fails in seconds,
 * while work that is under way can wait longer for a manager to come back.
 */
export async function findManager(flags: ConnectionFlags): Promise<ConnectionOptions> {
  const { connectTimeout = FIRST_CONNECT_TIMEOUT } = flags;
  const options = await readConnectionOptions(flags);
  const client = new Client({ ...options, connectTimeout });
  try {
    await client.connect();
  } catch (error) {
    // With a cause, it was the certificate that was refused.
    if (!hasCode(error, "ERR_AUTH") || error.cause || options.token !== undefined) throw error;
    const advice = "the manager needs a token; set SLOTYARD_TOKEN or give --token-file";
    throw new CommandError(ExitCode.Refused, advice, error);
  } finally {
    await client.close({ timeout: 0 });
  }
  return { ...options, connectTimeout: Math.max(connectTimeout, MIN_RECONNECT_TIMEOUT) };
}

/** Lends `use` a client of the manager that the flags name. */
export async function withClient(
  flags: ConnectionFlags,
  use: (client: Client) => Promise<unknown>,
): Promise<void> {
  const client = new Client(await findManager(flags));
  try {
    await use(client);
  } finally {
    await client.close({ timeout: 0 });
  }
}

async function readConnectionOptions(flags: ConnectionFlags): Promise<ConnectionOptions> {
  if ((flags.certFile === undefined) !== (flags.keyFile === undefined)) {
    throw usageError("give both --cert-file and --key-file, or neither");
  }
  const urls = flags.url?.join(",") ?? fromEnvironment("SLOTYARD_URL");
  return {
    url: urls?.split(URL_SEPARATOR).map((url) => url.trim()),
    token: await readToken(flags),
    tls: {
      ca: await readTextIfNamed(flags.caFile ?? fromEnvironment("SLOTYARD_CA_FILE")),
      cert: await readTextIfNamed(flags.certFile),
      key: await readTextIfNamed(flags.keyFile),
    },
  };
}
