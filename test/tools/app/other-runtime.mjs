import process from "node:process";
import { Manager, open } from "slotyard";

const jobs = await open("memory");
await jobs.work("q", ({ data }) => data * 2);
console.log(await jobs.queue("q").run(21));
await jobs.close();

const manager = new Manager({ port: 0 });
await manager.start();
const overTcp = await open(manager.url);
await overTcp.queue("q").add(0);
await overTcp.close();
await manager.close();

await new Manager({ port: 0, processes: 2 })
  .start()
  .catch(({ code, message }) => console.log(code, message));
process.exit();
