import { SlotyardError } from "slotyard";
import { expect, it } from "vitest";
import { startManager, startWorker } from "../../support/jobs.js";
import { freePort } from "../../support/resources.js";
import { urlOf } from "../../web/support.js";
import { slotyard } from "../support.js";

it("takes the dashboard's address, alone or in a list, with a comma in its fragment", async () => {
  const url = `${urlOf(await startManager(), "http")}/#queue=a,b`;
  const env = { SLOTYARD_URL: `http://127.0.0.1:${await freePort()}/?x, ${url}` };
  const answered = { code: 0, stdout: "no queues yet\n", stderr: "" };
  expect(await slotyard(["status", "--url", url])).toMatchObject(answered);
  expect(await slotyard(["status"], { env })).toMatchObject(answered);
});

it("exits with 1, as for any failed job, when a handler throws a limit's error code", async () => {
  const manager = await startManager();
  await startWorker("q", () => Promise.reject(new SlotyardError("ERR_FULL", "no room")), {
    manager,
  });
  expect(await slotyard(["run", "q", "1", "--url", manager.url])).toMatchObject({
    code: 1,
    stderr: "slotyard: the job failed: ERR_FULL: no room\n",
  });
});
