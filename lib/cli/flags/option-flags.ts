// Makes flags from the rows of the option table. A command supplies only each flag's help text.

import { Option } from "commander";
import { writeDuration } from "../../base/text/durations.js";
import { OPTIONS, type OptionName, type OptionType } from "../../model/options/table.js";
import {
  parseCount,
  parseDuration,
  formatSize,
  parseNumber,
  parseRate,
  collectRepeated,
  parseReserve,
  parseSize,
  parseTime,
} from "./values.js";

interface FlagSyntax {
  /** The name that the help shows for the flag's value, if the flag takes one. */
  readonly placeholder?: string;
  /** Reads the flag's value. A flag that may be repeated also receives its earlier value. */
  readonly parse?: (text: string, earlier: never) => unknown;
  /** Writes a number in the form that `parse` reads. */
  readonly format?: (value: number) => string;
}

const FLAG_SYNTAX: Record<OptionType, FlagSyntax> = {
  boolean: {},
  number: { placeholder: "number", parse: parseNumber },
  count: { placeholder: "n", parse: parseCount },
  duration: { placeholder: "time", parse: parseDuration, format: writeDuration },
  time: { placeholder: "date", parse: parseTime },
  size: { placeholder: "size", parse: parseSize, format: formatSize },
  text: { placeholder: "text" },
  names: { placeholder: "name", parse: collectRepeated },
  rate: { placeholder: "limit/time", parse: parseRate },
  backoff: { placeholder: "time", parse: parseDuration, format: writeDuration },
  reserve: { placeholder: "priority=slots", parse: parseReserve },
  debounce: { placeholder: "time", parse: parseDuration },
  groupLimits: {},
  local: {},
};

/** A flag's help text, plus its spelling if that does not follow from the option's name. */
export type FlagHelp = string | { readonly flags: string; readonly help: string };

/** Returns the flag for an option's name: `--max-waiting` for `maxWaiting`. */
export function flagNameOf(option: string): string {
  return `--${option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

/** Makes a flag for each entry of `helps`, in order. A finite default is added to its help text. */
export function flagsFor(
  helps: Partial<Record<OptionName, FlagHelp>>,
  defaults: Partial<Record<OptionName, unknown>>,
): Option[] {
  return (Object.entries(helps) as [OptionName, FlagHelp][]).map(([name, given]) => {
    const { placeholder, parse, format = String } = FLAG_SYNTAX[OPTIONS[name].type];
    const usualFlags = flagNameOf(name) + (placeholder ? ` <${placeholder}>` : "");
    const { flags, help } = typeof given === "string" ? { flags: usualFlags, help: given } : given;
    const fallback = defaults[name] as number;
    const note = Number.isFinite(fallback) ? ` (default: ${format(fallback)})` : "";
    const option = new Option(flags, help + note);
    return parse ? option.argParser(parse as (text: string) => unknown) : option;
  });
}

/** Copies the named options out of a command's flags, and leaves out all other flags. */
export function pickOptions(flags: object, names: readonly OptionName[]): Record<string, unknown> {
  return Object.fromEntries(names.map((name) => [name, Reflect.get(flags, name)]));
}
