// cron-parser finds the next time on a clock that never changes, and this file maps that time to the
// zone. A time that the clocks skip comes just after the gap, and a time that they repeat comes once.
// A rule that runs every hour, or many times in an hour, keeps its pace instead.

import type { CronExpression } from "cron-parser";
import { describe, outOfRange } from "../../base/check.js";
import { messageOf } from "../../base/errors.js";
import { lazyDependency } from "../../base/loading/load-dependency.js";
import requireCronParser from "../../base/loading/require/cron-parser.cjs";
import { TimeZone } from "./time-zone.js";

const loadCronParser = lazyDependency(requireCronParser);

const MAX_CACHED_RULES = 1000;
/** A search takes up to a millisecond, and schedules that share a rule repeat the same searches. */
const MAX_CACHED_ANSWERS = 32;

// prettier-ignore
const ALIASES = [
  "@yearly", "@annually", "@monthly", "@weekly", "@daily", "@hourly", "@minutely", "@secondly",
  "@weekdays", "@weekends",
];

const cachedRules = new Map<string, CronRule>();

/** The times that match a cron expression in a time zone. */
export class CronRule {
  readonly #expression: CronExpression;
  readonly #zone: TimeZone;
  readonly #runsEveryHour: boolean;
  readonly #runsInRepeatedHour: boolean;
  /** Each answer says that `next` is the first match after `from`. */
  readonly #answers: { from: number; next: number }[] = [];

  private constructor(cron: string, timezone: string) {
    const fields = cron.trim().split(/\s+/);
    this.#zone = new TimeZone(timezone);
    this.#expression = parse(cron, fields);
    this.#runsEveryHour = this.#expression.fields.hour.values.length === 24;
    this.#runsInRepeatedHour = this.#runsEveryHour || /^[*?]/.test(fields.at(-5) ?? "");
    if (this.#nextClockTime(Date.now()) === Infinity) throw neverFires(cron);
  }

  /** Throws a `RangeError` for an unknown zone, or an expression that is invalid or never matches. */
  static of(cron: string, timezone: string): CronRule {
    const key = `${timezone}\n${cron}`;
    let rule = cachedRules.get(key);
    if (rule) return rule;
    if (cachedRules.size === MAX_CACHED_RULES) cachedRules.clear();
    cachedRules.set(key, (rule = new CronRule(cron, timezone)));
    return rule;
  }

  /** Returns the first match that is strictly later than `time`, or `Infinity`. */
  nextAfter(time: number): number {
    const known = this.#answers.find(({ from, next }) => from <= time && time < next);
    if (known) return known.next;
    const next = this.#search(time);
    if (this.#answers.push({ from: time, next }) > MAX_CACHED_ANSWERS) this.#answers.shift();
    return next;
  }

  #search(time: number): number {
    const zone = this.#zone;
    // Each round searches from `from` as if the offset at `start` held for ever. One or the other
    // moves forward in each round.
    for (let [from, start] = [time, time]; ;) {
      const offset = zone.offsetAt(start);
      const clockTime = this.#nextClockTime(from + offset);
      if (clockTime === Infinity) return Infinity;
      const match = clockTime - offset;
      const change = zone.findChange(start, match);
      if (change === undefined) {
        if (this.#runsInRepeatedHour || !zone.isRepeat(match)) return match;
        from = start = match;
      } else {
        const isInGap = clockTime < change + zone.offsetAt(change);
        if (isInGap && !this.#runsEveryHour) return change;
        [from, start] = [change - 1, change];
      }
    }
  }

  #nextClockTime(after: number): number {
    try {
      this.#expression.reset(new Date(Math.floor(after / 1000) * 1000));
      const next = this.#expression.next().getTime();
      return next > after ? next : Infinity;
    } catch {
      // The library gives up once it has searched for several decades.
      return Infinity;
    }
  }
}

function parse(cron: string, fields: readonly string[]): CronExpression {
  const isAlias = fields.length === 1 && fields[0].startsWith("@");
  if (!isAlias && fields.length !== 5 && fields.length !== 6)
    throw outOfRange("cron", "five fields, or six with the seconds first", cron);
  // The library picks a value for `H` at random, so the times would change with each restart.
  if (!isAlias && cron.replace(/thu/gi, "").includes("H"))
    throw outOfRange("cron", "an expression without H", cron);
  const { CronExpressionParser } = loadCronParser();
  const expression = isAlias ? readAlias(fields[0]) : fields.join(" ");
  try {
    return CronExpressionParser.parse(expression, { tz: "UTC" });
  } catch (error) {
    const reason = messageOf(error);
    if (reason.includes("explicit day of month")) throw neverFires(cron);
    throw new RangeError(`cron ${describe(cron)} is not valid: ${reason}`, { cause: error });
  }
}

function readAlias(written: string): string {
  const alias = written.toLowerCase().replace(/^@midnight$/, "@daily");
  if (ALIASES.includes(alias)) return alias;
  throw outOfRange("cron", `an expression, or one of ${ALIASES.join(", ")}`, written);
}

function neverFires(cron: string): RangeError {
  return new RangeError(`cron ${describe(cron)} never fires, because no date matches it`);
}
