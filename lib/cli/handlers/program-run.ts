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
  /** A function that is called whenever the program writes to standard output or standard error. */
  onOutput: () => void;
}

type ProgramInput = Readable | Uint8Array | string;

const ERROR_TAIL_BYTES = 4096;
// After a program exits, its children may hold its output open for this many milliseconds.
const OUTPUT_DRAIN_TIMEOUT = 1000;

/**
 * One run of an external program. The program leads its own process group, so that its children can
 * be killed when it ends.
 */
export class ProgramRun {
  /** The program's standard output. The promise settles only after the program has ended. */
  readonly output: Promise<Buffer>;
  readonly #name: string;
  readonly #settings: ProgramRunSettings;
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #chunks: Buffer[] = [];
  readonly #timers: Timer[] = [];
  #outputBytes = 0;
  #errorTail: Buffer = Buffer.alloc(0);
  /** The reason that was passed to `#stop`, if the program was stopped early. */
  #stopRequest: { reason: unknown } | undefined;
  #hasClosed = false;

  constructor(
    [name, ...args]: readonly string[],
    input: ProgramInput,
    settings: ProgramRunSettings,
  ) {
    this.#name = name;
    this.#settings = settings;
    // `detached` also shields the program from a terminal's Ctrl-C, so that it can finish its job.
    this.#child = spawn(name, args, { env: settings.env, detached: true });
    this.output = this.#supervise(input);
  }

  /** Sends `signal` to the program and its children. */
  kill(signal: NodeJS.Signals): void {
    const { pid } = this.#child;
    try {
      if (pid !== undefined) process.kill(-pid, signal);
    } catch {
      // Every process in the group has already exited.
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
    // A program need not read its input, so write errors are ignored. Its exit code decides the
    // job.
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
    // If the event loop was blocked, the last output may still be unread in the pipes. Waiting for
    // `setImmediate` lets it be read first.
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
    // The tail may start in the middle of a character, which decodes as U+FFFD.
    const tail = this.#errorTail
      .toString()
      .replace(/^\ufffd+/, "")
      .trim();
    const error = new Error(`${this.#name} ${how}${tail && `: ${tail}`}`);
    // The stack is replaced, because this process's stack says nothing about the program.
    const stack = `ProgramError: ${error.message}`;
    return Object.assign(error, { name: "ProgramError", stack, exitCode, signal });
  }
}
