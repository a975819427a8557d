import { expect, it } from "vitest";
import { counts, range, startWorker, until } from "../../support/jobs.js";
import { describeWith } from "../../support/programs.js";
import { activate, role, startApi, useBrowser } from "../support.js";

const MARKUP = `<img src=x><b id=forged>${"w".repeat(60)}&amp;#?`;
const PHONE = { viewport: { width: 340, height: 640 } };

const press = (page, name) => role(page, "button", name).click();
const listedIds = (page) => role(page, "region", "Jobs").locator("td.name a").allTextContents();

async function submit(page, opener, fields, submitLabel = "Save") {
  await press(page, opener);
  const dialog = page.getByRole("dialog");
  for (const [label, text] of Object.entries(fields))
    await dialog.getByLabel(label, { exact: true }).fill(text);
  await role(dialog, "button", submitLabel).click();
  await dialog.waitFor({ state: "detached" });
}

/** Checks that no text has become markup, and that nothing is wider than the phone. */
async function expectSound(page) {
  expect(await page.locator("#forged, main img").count()).toBe(0);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(340);
}

describeWith(["chromium"], "an operator at the dashboard", () => {
  const open = useBrowser();

  it("retries all the jobs of one error by keyboard, after being told their number", async () => {
    const { base, client, manager } = await startApi();
    const queue = client.queue("q");
    await queue.addAll(range(2600));
    const fail = ({ data }) =>
      Promise.reject(new Error(data < 100 ? MARKUP : `no user ${data + 1000}`));
    const worker = await startWorker("q", fail, { manager, concurrency: 500 });
    await queue.onIdle();
    await worker.close();
    const page = await open(`${base}/#queue=q&state=failed`, PHONE);
    await role(page, "link", `Error: ${MARKUP}`).waitFor();
    await expectSound(page);

    await activate(page, role(page, "link", "Error: no user #"));
    await activate(page, role(page, "button", "Retry all matching"));
    await role(page, "dialog", "Retry 2,500 jobs?").waitFor();
    expect(await queue.counts()).toEqual(counts({ failed: 2600 }));
    await activate(page, role(page, "button", "Retry 2,500 jobs"));
    await role(page, "dialog", "Retried 2,500 of 2,500 jobs").getByText("Done.").waitFor();
    await page.keyboard.press("Enter");
    await page.getByText("No failed jobs match.").waitFor();
    expect(await queue.counts()).toEqual(counts({ waiting: 2500, failed: 100 }));
  });

  it("stops a bulk action part of the way, and sees how far it came", async () => {
    const { base, client } = await startApi();
    await client.queue("q").addAll(range(5000));
    const page = await open(`${base}/#queue=q`);
    const held = new Promise((resolve) => void page.route("**/remove?*", resolve));
    await press(page, "Remove all");
    await press(page, "Remove 5,000 jobs");
    const request = await held;
    await press(page, "Stop");
    await request.continue();
    await role(page, "dialog", "Removed 2,000 of 5,000 jobs").getByText("Stopped.").waitFor();
    expect(await client.queue("q").counts()).toEqual(counts({ waiting: 3000 }));
  });

  it("sees names and data in the order of starting, filters them, and acts on a selection", async () => {
    const { base, client } = await startApi();
    const queue = client.queue("q");
    await queue.addAll(range(30_000), { priority: -1, id: String });
    await queue.addAll(["a", "b", "c"], {
      id: String,
      name: MARKUP,
      group: (id) => (id === "b" ? "other" : MARKUP),
      priority: (_, index) => index,
    });
    const page = await open(`${base}/#queue=q`, PHONE);
    await page.getByText('"c"').waitFor();
    expect((await listedIds(page)).slice(0, 5)).toEqual(["c", "b", "a", "0", "1"]);
    await expectSound(page);

    await page.getByLabel("Filter by name").fill(MARKUP);
    await page.keyboard.press("Enter");
    await role(page, "link", "Show newest first").click();
    await role(page, "link", "Show in the order of starting").waitFor();
    await expect.poll(() => listedIds(page)).toEqual(["c", "b", "a"]);
    await page.getByLabel("Filter by group").fill(MARKUP);
    await page.keyboard.press("Enter");
    await expect.poll(() => listedIds(page)).toEqual(["c", "a"]);

    await activate(page, role(page, "checkbox", "Select a"), "Space");
    await press(page, "Cancel 1 selected");
    await press(page, "Cancel 1 job");
    await page.getByText("Done.").waitFor();
    expect((await queue.page({ state: "failed" })).jobs).toMatchObject([{ id: "a" }]);
  });

  it("adds a job, is told what is wrong with a field, and promotes the job", async () => {
    const { base, client } = await startApi();
    const page = await open(base);
    await press(page, "Add a job");
    const fields = {
      Queue: "..",
      Data: "{ to: 1 }",
      Id: "a",
      Start: "in 2 hours",
      "Other options": '{"backoff":"30s"}',
    };
    for (const [label, text] of Object.entries(fields))
      await page.getByRole("dialog").getByLabel(label, { exact: true }).fill(text);
    await press(page, "Add");
    expect(await page.getByRole("alert").textContent()).toContain("Data must be JSON");
    await page.getByLabel("Data").fill('{ "to": 1 }');
    await press(page, "Add");
    await role(page, "region", "Options").getByText("30000").waitFor();
    const queue = client.queue("..");
    const job = await queue.get("a");
    expect(await job.data()).toEqual({ to: 1 });
    expect(job.dueAt - job.createdAt).toBeCloseTo(7_200_000, -5);

    await submit(page, "Set priority", { Priority: "-4" });
    await press(page, "Promote a");
    await page.getByText("waiting", { exact: true }).waitFor();
    expect(await queue.get("a")).toMatchObject({ state: "waiting", priority: -4 });
  });

  it("finds a job by its id, sees why it waits, notifies it and follows its links", async () => {
    const { base, client, manager } = await startApi();
    async function handler(job) {
      if (job.data !== "flow") return;
      if (job.attempt === 1) throw new Error(MARKUP);
      await job.step(MARKUP, () => (job.log(MARKUP), MARKUP));
      await job.child("part", "q", 1, { name: "the child" });
      return job.waitFor("approved");
    }
    await startWorker("q", handler, { manager });
    const after = [await client.queue("q").add(1, { id: "first" })];
    const job = await client.queue("q").add("flow", { id: "flow", after, retries: 1 });
    const page = await open(base, PHONE);
    await page.getByLabel("Find a job by id").fill("flow ");
    await page.keyboard.press("Enter");
    await page.getByText("a notification: approved").waitFor();
    for (const card of ["Steps", "Attempts", "Logs"])
      await role(page, "region", card).getByText(MARKUP).first().waitFor();
    await role(role(page, "region", "Dependencies"), "link", "first").waitFor();
    await expectSound(page);

    await submit(page, "Notify", { Value: '"yes"' }, "Send");
    expect(await job.result()).toBe("yes");
    await role(page, "region", "Children").locator("td.name a").click();
    await role(page, "link", "the child").waitFor();
    await role(page, "link", "flow").click();
    await role(page, "region", "Result").getByText('"yes"').waitFor();
  });

  it("makes, changes, runs and removes a schedule", async () => {
    const { base, client } = await startApi();
    const queue = client.queue("q");
    const url = `${base}/#queue=q&section=schedules`;
    const page = await open(url, { ...PHONE, locale: "en-US", timezoneId: "UTC" });
    const rule = { Cron: "0 3 * * *", Start: "1 Jan 2999", Data: "[1]" };
    await submit(page, "Add a schedule", { Name: MARKUP, ...rule });
    await page.getByText(/Jan 3, 2999.* 3:00:00/).waitFor();
    await expectSound(page);
    const [before] = await queue.schedules();
    await submit(page, `Change ${MARKUP}`, { "Job options": '{"retries":2}' });
    expect(await queue.schedules()).toEqual([{ ...before, options: { retries: 2 } }]);

    await press(page, `Run now ${MARKUP}`);
    await role(page, "region", "Data").waitFor();
    expect((await queue.page()).jobs).toMatchObject([{ schedule: MARKUP }]);
    await page.goto(url);
    await press(page, `Remove ${MARKUP}`);
    await press(page, "Remove it");
    await page.getByText("This queue has no schedules.").waitFor();
  });

  it("changes the limits of a queue, a lane and a group, and destroys the queue", async () => {
    const { base, client } = await startApi();
    const queue = client.queue("q");
    await queue.configure({ concurrency: 3 });
    await queue.add(1, { group: MARKUP });
    const page = await open(`${base}/#queue=q&section=lanes`, PHONE);
    await submit(page, "Add a lane", { Name: MARKUP, Interval: "2 s" }, "Add");
    await press(page, `Pause ${MARKUP}`);
    await role(page, "button", `Resume ${MARKUP}`).waitFor();
    await expectSound(page);
    expect((await queue.info()).lanes).toMatchObject([
      { paused: true, limits: { interval: 2000 } },
    ]);

    await role(page, "link", "Groups").click();
    await role(page, "region", "Groups").waitFor();
    await submit(page, `Change ${MARKUP}`, { Concurrency: "2" });
    await page.getByText("concurrency 2").waitFor();
    await expectSound(page);
    expect((await queue.group(MARKUP).info()).limits).toEqual({ concurrency: 2 });

    await role(page, "link", "Settings").click();
    await submit(page, "Change limits", { Concurrency: "", Rate: "100 per minute" });
    await submit(page, "Change size and retention", { "Failed jobs kept for": "2 weeks" });
    expect((await queue.info()).settings).toMatchObject({
      concurrency: Infinity,
      rate: { limit: 100, per: 60_000 },
      maxFailedAge: 1_209_600_000,
    });
    await press(page, "Destroy q");
    await page.getByText("with its 1 job and").waitFor();
    await press(page, "Destroy it");
    await until(async () => (await client.queues()).length === 0);
  });
});
