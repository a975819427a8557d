// Managers and workers in processes of their own, to be killed, frozen and started again.
import { fork } from "node:child_process";
import { once } from "node:events";
import { Cutter } from "./cutter.js";

class Program {
  /** How it ended, each time that nobody had asked it to. */
  crashes = [];
  child;
  /** The modules of programs/ that it and its child processes load first. */
  preloads = [];
  /** Further environment variables. */
  variables = {};
  #name;
  #folder;
  #exited;
  #isEnding = false;

  /** Its temporary files go in `folder`, since a killed process leaves them. */
  constructor(name, folder) {
    this.#name = name;
    this.#folder = folder;
  }

  get #nodeOptions() {
    const urls = this.preloads.map((name) => new URL(`programs/${name}.js`, import.meta.url));
    return urls.map((url) => `--import=${url}`).join(" ");
  }

  /** Resolves with its first message that is no warning. */
  async launch(settings, onWarning) {
    const child = (this.child = fork(new URL(`programs/${this.#name}.js`, import.meta.url), {
      env: {
        ...process.env,
        ...this.variables,
        NODE_OPTIONS: this.#nodeOptions,
        TMPDIR: this.#folder,
      },
      serialization: "advanced",
      execArgv: [],
    }));
    this.#isEnding = false;
    this.#exited = once(child, "exit").then(([code, signal]) => {
      if (!this.#isEnding) this.crashes.push(`a ${this.#name} ended with ${signal ?? code}`);
    });
    child.on("message", ({ warning }) => warning && onWarning(warning));
    return this.ask(settings);
  }

  ask(question) {
    return new Promise((resolve, reject) => {
      const hear = (message) => {
        if (message.warning) return;
        this.child.off("message", hear);
        resolve(message);
      };
      this.child.on("message", hear).send(question, (error) => error && reject(error));
      this.#exited.then(() => reject(new Error(`the ${this.#name} ended without an answer`)));
    });
  }

  async end(signal = "SIGKILL") {
    this.#isEnding = true;
    this.child?.kill(signal);
    await this.#exited;
  }
}

export class WorkerProcess extends Program {
  #settings;

  constructor(folder, settings) {
    super("worker", folder);
    this.#settings = settings;
  }

  async start() {
    await this.launch(this.#settings);
    return this;
  }

  close() {
    return this.end();
  }
}

/** Options for a manager that is reached at its `ownUrl`, with no cutter in between. */
export const DIRECT = { advertise: undefined };

/** A manager behind a {@link Cutter}, whose address it advertises. */
export class ManagerProcess extends Program {
  cutter = new Cutter();
  warnings = [];
  /** Where it listens itself, which changes at each start. */
  ownUrl;
  #options;
  #frozen = [];

  constructor(folder, options) {
    super("manager", folder);
    this.#options = options;
  }

  get url() {
    return this.cutter.url;
  }

  async start(changes = {}) {
    if (!this.cutter.url) await this.cutter.start();
    const options = { ...this.#options, advertise: this.url, ...changes };
    let failedStarts = 0;
    ({ url: this.ownUrl } = await this.launch(options, (warning) => {
      this.warnings.push(warning);
      // A process that cannot open the store exits, and is started again.
      if (warning.startsWith("a process could not start")) failedStarts++;
      else if (/ended with (?!SIGKILL)/.test(warning) && !(failedStarts > 0 && failedStarts--))
        this.crashes.push(warning);
    }));
    this.cutter.target = Number(new URL(this.ownUrl).port);
    return this;
  }

  async end(signal) {
    await super.end(signal);
    // Someone else may get its port.
    this.cutter.target = undefined;
  }

  /** The manager's child processes. A manager with one process has none. */
  async children() {
    return (await this.ask("pids")).pids.filter((pid) => pid !== this.child.pid);
  }

  async freeze() {
    this.#frozen = [this.child.pid, ...(await this.children())];
    for (const pid of this.#frozen) process.kill(pid, "SIGSTOP");
  }

  thaw() {
    for (const pid of this.#frozen.splice(0)) process.kill(pid, "SIGCONT");
  }

  async close() {
    this.thaw();
    await this.end();
    this.cutter.close();
  }
}
