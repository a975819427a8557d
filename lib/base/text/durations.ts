// Reads lengths of time as people write them.

const SECOND = 1000;
const DAY = 86_400_000;

/** Months and years are missing on purpose, because they have no fixed length. */
const UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(ms|msecs?|millis(econds?)?)$/, 1],
  [/^(s|secs?|seconds?)$/, SECOND],
  [/^(m|mins?|minutes?)$/, 60 * SECOND],
  [/^(h|hrs?|hours?)$/, 3600 * SECOND],
  [/^(d|days?)$/, DAY],
  [/^(w|wks?|weeks?)$/, 7 * DAY],
];

const TERM = /(?:(\d+(?:\.\d+)?|\.\d+) ?|an? )([a-z]+)(?:,? and |, | |(?=\d)|$)/gy;
const CLOCK_FORM = /^(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$/;
const ISO_FORM = /^p([\d.]+w)?([\d.]+d)?(?:t([\d.hms]+))?$/;

export const DURATION_EXAMPLES = "a length of time such as 500ms, 30s, 5 minutes, 1h30m or 7d";

/**
 * Returns the milliseconds in a text such as "30s", "1h30m", "2 hours and 5 min", "01:30:00" or
 * "PT1H30M". Returns `undefined` for any other text, including a number without a unit.
 */
export function parseWrittenDuration(written: string): number | undefined {
  const text = normalizeSpacing(written)
    .replace(CLOCK_FORM, "$1h$2m$3s")
    .replace(ISO_FORM, "$1$2$3");
  let [total, length] = [0, 0];
  for (const match of text.matchAll(TERM)) {
    const [term, amount = "1", name] = match as (string | undefined)[];
    const unit = UNITS.find(([names]) => names.test(name ?? ""));
    if (!unit) return undefined;
    total += Number(amount) * unit[1];
    length += term?.length ?? 0;
  }
  // The rounding removes floating-point error: 1.1 * 1000 is 1100.0000000000002.
  return length > 0 && length === text.length ? Number(total.toPrecision(15)) : undefined;
}

export const RATE_EXAMPLES = "a rate such as 10/s, 100 per minute or 500/15m";

/** Reads a text such as "10/s", "500/15m" or "100 per minute". Returns `undefined` for any other. */
export function parseWrittenRate(written: string): { limit: number; per: number } | undefined {
  const match = /^(\d+)(?: ?\/ ?| per | an? | every )(.+)$/.exec(normalizeSpacing(written));
  if (!match) return undefined;
  const per = parseWrittenDuration(/^[a-z]+$/.test(match[2]) ? `1${match[2]}` : match[2]);
  return per === undefined ? undefined : { limit: Number(match[1]), per };
}

/** Writes milliseconds in the largest unit that divides them, such as "90m". */
export function writeDuration(ms: number): string {
  for (const name of ["d", "h", "m", "s", "ms"]) {
    const amount = ms / (parseWrittenDuration(`1${name}`) as number);
    if (amount > 0 && Number.isInteger(amount)) return `${amount}${name}`;
  }
  return String(ms);
}

/** Returns `text` in lower case, trimmed, and with one plain space wherever it had any. */
export function normalizeSpacing(text: string): string {
  return text.trim().toLowerCase().replace(/\s+/g, " ");
}
