import process from "node:process";
import { Manager, open } from "slotyard";

const jobs = await open("memory", { port: 0 });
await jobs.work("q", ({ data }) => data * 2);
const overTcp = await open(jobs.manager.url);
console.log(await overTcp.queue("q").run(21));
await overTcp.close();
await jobs.close();
await new Manager({ port: 0, processes: 2 })
  .start()
  .catch(({ code, message }) => console.log(code, message));
process.exit();
