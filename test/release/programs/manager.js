// Runs a manager from the module that its first argument names, with the options in its second.
// Any message from the parent makes it close cleanly and exit.
const { Manager } = await import(process.argv[2]);

process.on("disconnect", () => process.exit());

const manager = new Manager(JSON.parse(process.argv[3]));
await manager.start();
process.on("message", () => manager.close().then(() => process.exit()));
process.send({ url: manager.url });
