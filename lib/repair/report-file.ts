import { type FileHandle, open } from "node:fs/promises";
import { join } from "node:path";
import { makeFolder, syncFolder, unlessMissing } from "../store/files.js";
import type { Finding } from "./findings.js";

const REPORT_NAME = "report.jsonl";
const FLUSH_LENGTH = 64 << 10;
/** Matches the line of a loss after which the job remains, and so is found again by every check. */
const LASTING_LOSS = /"what":"(data|result|stream)"/;

/**
 * The findings of all repairs of one partition, with one JSON value on each line. They are durable
 * before the repair changes anything, so a repair that is killed leaves no loss unreported.
 */
export class ReportFile {
  readonly #folder: string;
  readonly #lastingLosses = new Set<string>();
  #file: FileHandle | undefined;
  #unwritten = "";

  static async open(folder: string): Promise<ReportFile> {
    const report = new ReportFile(folder);
    const file = await unlessMissing(open(join(folder, REPORT_NAME)));
    for await (const line of file?.readLines() ?? []) {
      if (LASTING_LOSS.test(line)) report.#lastingLosses.add(line);
    }
    return report;
  }

  private constructor(folder: string) {
    this.#folder = folder;
  }

  /** Whether an earlier repair reported this loss of a part of a job. */
  has(finding: Finding): boolean {
    return this.#lastingLosses.has(JSON.stringify(finding));
  }

  async add(finding: Finding): Promise<void> {
    if (this.has(finding)) return;
    // The line feed comes first, because a repair that was killed may have left half a line.
    this.#unwritten += `\n${JSON.stringify(finding)}`;
    if (this.#unwritten.length > FLUSH_LENGTH) await this.#flush();
  }

  /** Makes the added findings durable. */
  async commit(): Promise<void> {
    if (this.#unwritten !== "") await this.#flush();
    if (!this.#file) return;
    await Promise.all([this.#file.datasync(), syncFolder(this.#folder)]);
  }

  async close(): Promise<void> {
    await this.#file?.close();
  }

  async #flush(): Promise<void> {
    let text = this.#unwritten;
    this.#unwritten = "";
    if (!this.#file) {
      await makeFolder(this.#folder);
      this.#file = await open(join(this.#folder, REPORT_NAME), "a");
      if ((await this.#file.stat()).size === 0) text = text.slice(1);
    }
    await this.#file.appendFile(text);
  }
}
