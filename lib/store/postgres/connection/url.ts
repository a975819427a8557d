// Reads a connection URL by libpq's rules. `pg` has other rules: it takes `sslmode=require` for
// `verify-full`, and knows neither `prefer` nor a list of hosts. `URL` cannot parse such a list.
import { adviceFor } from "../../../model/options/option-advice.js";

interface Keyword {
  /** The environment variable that gives the value if the URL does not. */
  readonly variable?: string;
  /** The values that are supported, if not all are. */
  readonly values?: readonly string[];
}

const TLS_VERSIONS = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"];

const KEYWORDS = {
  host: { variable: "PGHOST" },
  hostaddr: { variable: "PGHOSTADDR" },
  port: { variable: "PGPORT" },
  dbname: { variable: "PGDATABASE" },
  user: { variable: "PGUSER" },
  password: { variable: "PGPASSWORD" },
  passfile: { variable: "PGPASSFILE" },
  options: { variable: "PGOPTIONS" },
  application_name: { variable: "PGAPPNAME" },
  fallback_application_name: {},
  connect_timeout: { variable: "PGCONNECT_TIMEOUT" },
  sslmode: {
    variable: "PGSSLMODE",
    values: ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"],
  },
  sslrootcert: { variable: "PGSSLROOTCERT" },
  sslcrl: { variable: "PGSSLCRL" },
  sslcert: { variable: "PGSSLCERT" },
  sslkey: { variable: "PGSSLKEY" },
  sslpassword: {},
  sslnegotiation: { variable: "PGSSLNEGOTIATION", values: ["postgres", "direct"] },
  ssl_min_protocol_version: { variable: "PGSSLMINPROTOCOLVERSION", values: TLS_VERSIONS },
  ssl_max_protocol_version: { variable: "PGSSLMAXPROTOCOLVERSION", values: TLS_VERSIONS },
  channel_binding: { variable: "PGCHANNELBINDING", values: ["disable", "prefer", "require"] },
  // A manager always needs a server that it can write to, and never uses GSSAPI.
  target_session_attrs: { values: ["any", "read-write", "primary"] },
  gssencmode: { variable: "PGGSSENCMODE", values: ["disable", "prefer"] },
  // These have no effect. A manager's own requests show whether a connection is alive, it sends text
  // as bytes, and only one of its hosts can be the primary.
  keepalives: {},
  keepalives_idle: {},
  keepalives_interval: {},
  keepalives_count: {},
  tcp_user_timeout: {},
  client_encoding: {},
  sslcompression: {},
  load_balance_hosts: {},
} satisfies Record<string, Keyword>;

/** Connection parameters under libpq's names. `host`, `hostaddr` and `port` may be lists with commas. */
export type ConnectionParameters = { -readonly [Name in keyof typeof KEYWORDS]?: string };

const URL_PARTS =
  /^postgres(?:ql)?:\/\/(?:([^:@/]*)(?::([^@/]*))?@)?([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/is;
const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([^:[\]@]*))(?::(\d*))?$/;

/** Returns the parameters that a URL sets. `name` names the URL in errors, which never quote it. */
export function parsePostgresUrl(text: string, name: string): ConnectionParameters {
  const malformed = () =>
    new TypeError(
      `${name} must look like postgres://user:password@host:port/database, where every part is ` +
        `optional and special characters in the password are percent-encoded`,
    );
  const decode = (part = "") => {
    try {
      if (!part.includes("%00")) return decodeURIComponent(part);
    } catch {
      // The caller gets the error below.
    }
    throw malformed();
  };
  const parts: (string | undefined)[] | null = URL_PARTS.exec(text.trim());
  if (!parts) throw malformed();
  const [, user, password, hosts = "", dbname = "", query] = parts;
  // An @ in the database's name most often follows a password with a slash, and errors would show it.
  if (dbname.includes("@")) throw malformed();
  const addresses = hosts.split(",").map((address): (string | undefined)[] => {
    const match = HOST_AND_PORT.exec(address);
    if (!match) throw malformed();
    return match;
  });
  const entries = [
    ["user", decode(user)],
    ["password", decode(password)],
    ["host", addresses.map((match) => decode(match[1] ?? match[2])).join()],
    ["port", addresses.some((match) => match[3]) ? addresses.map((match) => match[3]).join() : ""],
    ["dbname", decode(dbname)],
  ];
  for (const pair of query ? query.replace(/&$/, "").split("&") : []) {
    const at = pair.indexOf("=");
    const [keyword, value] = [decode(pair.slice(0, at)), decode(pair.slice(at + 1))];
    if (at < 0 || !/^\w+$/.test(keyword)) throw malformed();
    entries.push(keyword === "ssl" && value === "true" ? ["sslmode", "require"] : [keyword, value]);
  }
  return checkParameters(entries, name);
}

/** Returns the parameters that the `PG…` variables set. */
export function parametersFromEnvironment(): ConnectionParameters {
  const entries = Object.entries<Keyword>(KEYWORDS).map(([keyword, { variable }]) => [
    keyword,
    (variable && process.env[variable]) ?? "",
  ]);
  return checkParameters(entries, "the environment");
}

/** An empty value counts as not set. */
function checkParameters(entries: readonly string[][], source: string): ConnectionParameters {
  for (const [keyword, value] of entries) {
    if (!Object.hasOwn(KEYWORDS, keyword)) {
      const advice =
        keyword === "schema"
          ? "give the store as { postgres: url, schema }"
          : adviceFor(keyword, Object.keys(KEYWORDS));
      throw new TypeError(`${source} has the unsupported parameter "${keyword}"; ${advice}`);
    }
    const { values } = KEYWORDS[keyword as keyof typeof KEYWORDS] as Keyword;
    if (value !== "" && values && !values.includes(value))
      throw new RangeError(`${keyword} in ${source} must be one of ${values.join(", ")}`);
  }
  return Object.fromEntries(entries.filter(([, value]) => value !== "")) as ConnectionParameters;
}
