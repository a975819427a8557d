// beanstalkd has no results, so a worker puts each result in a tube that the producer reads.
// Commands are pipelined: all commands of one event-loop turn go in one write, with many reserves.
import { once } from "node:events";
import { connect as dial } from "node:net";
import { startBeanstalkd } from "../servers.js";
import { Results, gather, handle, queueNames } from "../work.js";

export const startBroker = ({ storage }, folder) => startBeanstalkd(storage, folder);

const put = (priority, body) => `put ${priority} 0 600 ${body.length}\r\n${body}\r\n`;

/** `onReserve` gets the answer to each reserve: a job, or nothing. */
async function open(port, onReserve) {
  const socket = dial({ port, host: "127.0.0.1", noDelay: true }).setEncoding("latin1");
  let unread = "";
  socket.on("data", (text) => {
    unread += text;
    let at = 0;
    for (let end; (end = unread.indexOf("\r\n", at)) >= 0; at = end + 2) {
      const [word, id, size] = unread.slice(at, end).split(" ");
      if (word === "RESERVED") {
        if (unread.length < end + 4 + Number(size)) break;
        onReserve({ id, body: unread.slice(end + 2, (end += 2 + Number(size))) });
      } else if (word === "TIMED_OUT") {
        onReserve(undefined);
      } else if (!["INSERTED", "DELETED", "USING", "WATCHING"].includes(word)) {
        throw new Error(`beanstalkd answered ${word}`);
      }
    }
    unread = unread.slice(at);
  });
  await once(socket, "connect");
  return socket;
}

/** Takes up to `most` jobs at a time. `finish(body)` gives the commands that go before the delete. */
async function consume(port, setUp, most, finish) {
  let [asked, answered, jobs] = [0, 0, []];
  const ask = (commands) => {
    // A reserve that waits blocks the commands behind it, so only the first reserve may wait.
    asked = Math.min(most, 2 * jobs.length + 1);
    [answered, jobs] = [0, []];
    socket.write(
      `${commands}reserve\r\n${"reserve-with-timeout 0\r\n".repeat(asked - 1)}`,
      "latin1",
    );
  };
  const socket = await open(port, (job) => {
    if (job) jobs.push(job);
    if (++answered === asked)
      ask(jobs.map(({ id, body }) => `${finish(body)}delete ${id}\r\n`).join(""));
  });
  ask(setUp);
}

export async function startWorkers(work, port) {
  const watches = queueNames(work).map((name) => `watch ${name}\r\n`);
  const answer = (body) => {
    const space = body.indexOf(" ");
    return put(0, `${body.slice(0, space)} ${handle(body.slice(space + 1))}`);
  };
  const most = Math.min(work.concurrency, work.inFlight);
  const start = () => consume(port, `use results\r\n${watches.join("")}`, most, answer);
  await Promise.all(Array.from({ length: work.workers }, start));
}

export async function connect(work, port) {
  const results = new Results();
  await consume(port, "watch results\r\n", work.inFlight, (body) => {
    const [id, result] = body.split(" ");
    results.settle(id, Number(result));
    return "";
  });
  const socket = await open(port);
  const send = gather((commands) => socket.write(commands.join(""), "latin1"));
  const names = queueNames(work);
  let used;
  return (queue, data, priority) =>
    results.expect((id) => {
      if (queue !== used) send(`use ${names[(used = queue)]}\r\n`);
      send(put(work.priorities - priority, `${id} ${data}`));
    });
}
