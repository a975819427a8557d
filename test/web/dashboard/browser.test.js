import { expect, it } from "vitest";
import {
  counts,
  range,
  startManager,
  startManualWorker,
  startWorker,
  until,
} from "../../support/jobs.js";
import { describeWith } from "../../support/programs.js";
import { activate, role, startApi, useBrowser } from "../support.js";

describeWith(["chromium"], "the dashboard", () => {
  const open = useBrowser();

  it("shows live counts, charts and workers, and fetches nothing from elsewhere", async () => {
    const { base, client, manager } = await startApi();
    const page = await open("about:blank");
    const [requested, logged] = [[], []];
    page.on("request", (request) => requested.push(request.url()));
    page.on("websocket", (socket) => requested.push(socket.url()));
    page.on("console", (message) => logged.push(message.text()));
    page.on("pageerror", (error) => logged.push(error));
    await page.goto(base);
    await page.getByText("No queues yet").waitFor();

    await startWorker("mail", () => 1, { manager, name: "postie", concurrency: 4 });
    await client.queue("mail").runAll(range(50));
    await client.queue("mail").addAll(range(1234), { delay: 3.6e6 });
    await page.getByRole("row", { name: /^mail 1,234 .* 0 \/ 4/ }).waitFor();
    await role(page, "region", "Throughput")
      .getByText(/Completed [1-9]/)
      .waitFor();
    await role(page, "region", "Mean latency")
      .getByText(/Run \d/)
      .waitFor();
    expect(await page.locator("canvas").count()).toBe(2);

    // No job runs after the reload, so this figure can come only from the kept history.
    await page.reload();
    await role(page, "region", "Mean latency")
      .getByText(/Run \d/)
      .waitFor();

    await role(page, "link", "Workers").click();
    await page.getByRole("row", { name: /^postie mail .* 0 \/ 4/ }).waitFor();
    expect(requested.filter((url) => !url.startsWith(`${base}/`))).toEqual([]);
    expect(logged).toEqual([]);
  });

  it("pauses, resumes, retries and removes by keyboard alone", async () => {
    const { base, client } = await startApi();
    const queue = client.queue("q");
    await (await queue.add(1, { id: "a" })).cancel();
    const page = await open(base);

    await activate(page, role(page, "button", "Pause q"));
    await until(async () => (await queue.info()).paused);
    await activate(page, role(page, "button", "Resume q"));
    await until(async () => !(await queue.info()).paused);

    await activate(page, role(page, "link", "q"));
    await activate(page, role(page, "link", "Failed 1"));
    await activate(page, role(page, "button", "Retry a"));
    await activate(page, role(page, "link", "Waiting 1"));
    await activate(page, role(page, "link", "a"));
    await role(page, "heading", "Data").waitFor();
    await activate(page, role(page, "button", "Remove a"));
    await activate(page, role(page, "button", "Keep it"));
    expect(await queue.counts()).toEqual(counts({ waiting: 1 }));
    await activate(page, role(page, "button", "Remove a"));
    await activate(page, role(page, "button", "Remove it"));
    await page.getByText("No stored jobs are waiting.").waitFor();
    expect(await queue.counts()).toEqual(counts());
  });

  it("shows a job's data, progress, error and stack as text, on a phone in dark mode", async () => {
    const { base, client, manager } = await startApi();
    const markup = `<img src=x onerror=alert(1)><b id=forged>${"w".repeat(80)}&amp;#?`;
    const { started } = await startManualWorker(markup, { manager, name: markup });
    await client.queue(markup).add({ note: markup }, { id: "../.." });
    const { job, reject } = await started.next();
    job.progress(0.29);
    const page = await open(base, { viewport: { width: 340, height: 640 }, colorScheme: "dark" });
    const expectSound = async () => {
      expect(await page.locator("#forged, main img").count()).toBe(0);
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(340);
    };

    await role(page, "link", markup).waitFor();
    await expectSound();
    await role(page, "link", markup).click();
    await role(page, "link", "Running 1").click();
    await page.getByText("29%").waitFor();
    await expectSound();
    await role(page, "link", "../..").click();
    expect(JSON.parse(await role(page, "region", "Data").locator("pre").textContent())).toEqual({
      note: markup,
    });

    const error = new Error(markup);
    reject(error);
    expect(await role(page, "region", "Error").locator("pre").textContent()).toBe(error.stack);
    await expectSound();
    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const dark = await background();
    await page.emulateMedia({ colorScheme: "light" });
    expect(await background()).not.toBe(dark);
  });

  it("pages through a long backlog from either end", async () => {
    const { base, client } = await startApi();
    const size = Number(process.env.SLOTYARD_TEST_BACKLOG ?? 10_000);
    for (let from = 0; from < size; from += 10_000) {
      await client.queue("q").addAll(range(10_000), { id: (n) => `job-${from + n}` });
    }
    const page = await open(`${base}/#queue=q`);
    await role(page, "button", "Next").click();
    await role(page, "link", "job-25").waitFor();
    expect(await page.locator("tbody tr").count()).toBe(25);
    await page.reload();
    await role(page, "button", "Previous").click();
    await role(page, "link", "job-0").waitFor();
    await role(page, "link", "Show newest first").click();
    await role(page, "link", `job-${size - 1}`).waitFor();
  });

  it("does not update the rows while a dialog is open, and reports a failed action", async () => {
    const { base, client } = await startApi();
    const job = await client.queue("q").add(1, { id: "a" });
    await client.queue("q").add(2);
    const page = await open(`${base}/#queue=q`);
    await role(page, "button", "Remove a").click();
    await role(page, "dialog", "Remove this job?").waitFor();
    await job.remove();
    await page.getByText("Waiting 1").waitFor();
    await role(page, "button", "Remove it").click();
    expect(await page.getByRole("alert").textContent()).toContain('has no job "a"');
  });

  it("asks for the token, says when the manager is offline, and reconnects by itself", async () => {
    const token = "sésame 🔑";
    const { base, manager } = await startApi({ token });
    const page = await open(base);
    const signIn = async (text) => {
      await page.getByLabel("This manager needs its token").fill(text);
      await page.keyboard.press("Enter");
    };
    await signIn("guess");
    expect(await page.getByRole("alert").textContent()).toContain("the token is wrong");
    await signIn(token);
    await page.getByText("Live").waitFor();

    await manager.close();
    await page.getByText("Offline").waitFor();
    await startManager({ token, port: Number(new URL(base).port) });
    await page.getByText("Live").waitFor();
    await role(page, "button", "Sign out").click();
    await role(page, "button", "Sign in").waitFor();
  });
});

it("serves the page under a strict policy, with the licences of what is bundled", async () => {
  const { api } = await startApi();
  const { headers } = await api("GET", "/");
  expect(headers["content-security-policy"]).toMatch(/^default-src 'none'.*frame-ancestors 'none'/);
  expect(headers["content-security-policy"]).not.toMatch(/unsafe|\*|https?:/);
  const again = await api("GET", "/", undefined, { headers: { "if-none-match": headers.etag } });
  expect(again.status).toBe(304);
  expect((await api("GET", "/dashboard.js")).body).toMatch(
    /preact[^]*MIT License[^]*uplot[^]*MIT License/,
  );
});
