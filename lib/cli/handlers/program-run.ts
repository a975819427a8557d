import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { Readable } from "node:stream";
import { type Timer, systemClock } from "../../base/clock.js";
import { ignore } from "../../base/async/deferred.js";
import { SlotyardError } from "../../base/errors.js";
import { systemReason } from "../flags/files.js";

interface ProgramRunSettings {
  env: NodeJS.ProcessEnv;
  signal: AbortSignal;
  maxOutputBytes: number;
  killTimeout: number;
  /** Called whenever the program writes, to either stream. */
  onOutput: () => void;
}

type ProgramInput = Readable | Uint8Array | string;

const ERROR_TAIL_BYTES = 4096;
// How long the output of a program that has exited may be held open by its children.
const OUTPUT_DRAIN_TIMEOUT = 1000;

/** One run of a program. It leads a process group, so that its children end when it does. */
export class ProgramRun {
  /** What it wrote. It settles only once the program is gone. */
  readonly output: Promise<Buffer>;
  readonly #name: string;
  readonly #settings: ProgramRunSettings;
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #chunks: Buffer[] = [];
  readonly #timers: Timer[] = [];
  #outputBytes = 0;
  #errorTail: Buffer = Buffer.alloc(0);
  /** Why we ended it, if we did. */
  #stopRequest: { reason: unknown } | undefined;
  #hasClosed = false;

  constructor(
    [name, ...args]: readonly string[],
    input: ProgramInput,
    settings: ProgramRunSettings,
  ) {
    this.#name = name;
    this.#settings = settings;
    // Being detached also keeps a terminal's Ctrl-C from it, so that it can finish its job.
    this.#child = spawn(name, args, { env: settings.env, detached: true });
    this.output = this.#supervise(input);
  }

  /** Signals the program and its children. */
  kill(signal: NodeJS.Signals): void {
    const { pid } = this.#child;
    try {
      if (pid !== undefined) process.kill(-pid, signal);
    } catch {
      // They are gone already.
    }
  }

  async #supervise(input: ProgramInput): Promise<Buffer> {
    const child = this.#child;
    const { signal } = this.#settings;
    if (child.pid === undefined) {
      const [cause] = (await once(child, "error")) as [Error];
      throw new Error(`cannot run ${this.#name}: ${systemReason(cause)}`, { cause });
    }
    const abort = () => this.#stop(signal.reason);
    signal.addEventListener("abort", abort);
    child.stdout.on("data", (chunk: Buffer) => this.#onStdout(chunk));
    child.stderr.on("data", (chunk: Buffer) => this.#onStderr(chunk));
    child.on("exit", () => this.#after(OUTPUT_DRAIN_TIMEOUT, () => this.#closeOutput()));
    this.#writeInput(input);

    await once(child, "close");
    this.#hasClosed = true;
    signal.removeEventListener("abort", abort);
    for (const timer of this.#timers) timer.cancel();
    this.kill("SIGKILL");
    if (this.#stopRequest) throw this.#stopRequest.reason;
    if (child.exitCode !== 0) throw this.#exitError();
    return Buffer.concat(this.#chunks);
  }

  #writeInput(input: ProgramInput): void {
    // A program need not read its input. Its exit code says how it did.
    const stdin = this.#child.stdin.on("error", ignore);
    if (input instanceof Readable) input.on("error", (error) => this.#stop(error)).pipe(stdin);
    else stdin.end(input);
  }

  #onStdout(chunk: Buffer): void {
    const { maxOutputBytes, onOutput } = this.#settings;
    onOutput();
    this.#outputBytes += chunk.length;
    if (this.#outputBytes <= maxOutputBytes) return void this.#chunks.push(chunk);
    const message = `${this.#name} wrote more than ${maxOutputBytes} bytes; see --max-output-bytes`;
    this.#stop(new SlotyardError("ERR_TOO_LARGE", message));
  }

  #onStderr(chunk: Buffer): void {
    this.#settings.onOutput();
    this.#errorTail = Buffer.concat([this.#errorTail, chunk]).subarray(-ERROR_TAIL_BYTES);
  }

  #stop(reason: unknown): void {
    if (this.#stopRequest || this.#hasClosed) return;
    this.#stopRequest = { reason };
    this.kill("SIGTERM");
    this.#after(this.#settings.killTimeout, () => this.kill("SIGKILL"));
  }

  #closeOutput(): void {
    // If this event loop was blocked, the end of the output may be here and not yet read.
    setImmediate(() => {
      this.#child.stdout.destroy();
      this.#child.stderr.destroy();
    });
  }

  #after(ms: number, callback: () => void): void {
    this.#timers.push(systemClock.after(ms, callback));
  }

  #exitError(): Error {
    const { exitCode, signalCode: signal } = this.#child;
    const how = signal ? `was ended by ${signal}` : `exited with ${exitCode ?? "no code"}`;
    // The cut may have fallen within a character.
    const tail = this.#errorTail
      .toString()
      .replace(/^\ufffd+/, "")
      .trim();
    const error = new Error(`${this.#name} ${how}${tail && `: ${tail}`}`);
    // Our own stack says nothing of the program.
    const stack = `ProgramError: ${error.message}`;
    return Object.assign(error, { name: "ProgramError", stack, exitCode, signal });
  }
}
