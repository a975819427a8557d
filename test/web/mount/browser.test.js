import { dashboard } from "slotyard/web";
import { expect, it } from "vitest";
import { counts, until } from "../../support/jobs.js";
import { describeWith } from "../../support/programs.js";
import { role, serveSite, useBrowser } from "../support.js";
import {
  FRAMEWORKS,
  MOUNT,
  listen,
  startApplication,
  startClient,
  startReverseProxy,
} from "./applications.js";

/** A login that sends everyone without the session's cookie to a page for signing in. */
function cookieLogin({ headers }, response) {
  if (headers.cookie === "session=admin") return true;
  response.writeHead(302, { location: "/login" }).end();
  return false;
}

function basicLogin({ headers }, response) {
  if (headers.authorization === `Basic ${btoa("admin:secret")}`) return true;
  response.writeHead(401, { "www-authenticate": 'Basic realm="admin"' }).end();
  return false;
}

async function pauseAndResume(page, queue) {
  await role(page, "button", `Pause ${queue.name}`).click();
  await role(page, "button", `Resume ${queue.name}`).waitFor();
  expect((await queue.info()).paused).toBe(true);
  await role(page, "button", `Resume ${queue.name}`).click();
  await until(async () => !(await queue.info()).paused);
}

describeWith(["chromium"], "a mounted dashboard", () => {
  const open = useBrowser();

  async function openSignedIn(origin) {
    const page = await open("about:blank");
    await page.context().addCookies([{ name: "session", value: "admin", url: origin }]);
    return page;
  }

  it.each(FRAMEWORKS)(
    "works in %s behind a cookie, from a link with no slash",
    async (framework) => {
      const { client, origin } = await startApplication(framework, { login: cookieLogin });
      const queue = client.queue("q");
      await (await queue.add(1, { id: "a" })).cancel();
      const page = await openSignedIn(origin);
      const [requested, logged] = [[], []];
      page.on("request", (request) => requested.push(request.url()));
      page.on("console", (message) => logged.push(message.text()));
      page.on("pageerror", (error) => logged.push(error));

      await page.goto(`${origin}${MOUNT}#queue=q&state=failed`);
      await role(page, "button", "Retry a").click();
      await role(page, "link", "Waiting 1").click();
      await role(page, "button", "Remove a").click();
      await role(page, "button", "Remove it").click();
      await page.getByText("No stored jobs are waiting.").waitFor();
      expect(await queue.counts()).toEqual(counts());
      expect(requested.slice(1).filter((url) => !url.startsWith(`${origin}${MOUNT}/`))).toEqual([]);
      expect(logged).toEqual([]);
    },
  );

  it("says when the login has expired, and does not take a redirect for success", async () => {
    const { client, origin } = await startApplication("Express", { login: cookieLogin });
    await client.queue("q").add(1);
    const page = await openSignedIn(origin);
    await page.goto(origin + MOUNT);
    await role(page, "button", "Pause q").waitFor();
    await page.context().clearCookies();
    await role(page, "button", "Pause q").click();
    await page.getByText("That did not work: you are no longer signed in").waitFor();
    await page.getByText("Not up to date: you are no longer signed in").waitFor();
    expect((await client.queue("q").info()).paused).toBe(false);
  });

  it("works behind Basic authentication, with the password in the address", async () => {
    const { client, origin } = await startApplication("Express", { login: basicLogin });
    await client.queue("q").add(1);
    const page = await open(origin.replace("//", "//admin:secret@") + MOUNT);
    await pauseAndResume(page, client.queue("q"));
  });

  it("works behind a proxy that changes the prefix and the host", async () => {
    const { client, origin } = await startApplication("Fastify");
    await client.queue("q").add(1);
    const proxy = await startReverseProxy(origin, "/shop", "");
    const page = await open(`${proxy}/shop${MOUNT}`);
    await pauseAndResume(page, client.queue("q"));
    expect(page.url()).toBe(`${proxy}/shop${MOUNT}/`);
  });

  it("adds the slash itself behind a proxy that hides whether there is one", async () => {
    const client = await startClient();
    await client.queue("q").add(1);
    const proxy = await startReverseProxy(await listen(dashboard(client)), "/jobs", "/");
    const page = await open(`${proxy}/jobs?a=1#queue=q`);
    await pauseAndResume(page, client.queue("q"));
    expect(page.url()).toBe(`${proxy}/jobs/?a=1#queue=q`);
  });

  it("shows everything but the buttons when it is read-only", async () => {
    const { client, origin } = await startApplication("Express", { options: { readOnly: true } });
    await (await client.queue("q").add("some data", { id: "a" })).cancel();
    await client.queue("q").lane("slow");
    await client.queue("q").group("acme").pause();
    await client.queue("q").schedule("nightly", { every: 3.6e6 });
    const page = await open(origin + MOUNT);
    const controls = () => page.locator("button, [type=checkbox]").allTextContents();
    for (const link of ["q", "Failed 1", "a"]) {
      await role(page, "link", link).waitFor();
      expect(await controls()).toEqual(link === "q" ? [] : ["Filter"]);
      await role(page, "link", link).click();
    }
    await page.getByText('"some data"').waitFor();
    expect(await page.getByRole("button").count()).toBe(0);
    expect(await page.getByText("read-only").count()).toBe(1);
    const texts = {
      schedules: "nightly",
      groups: "acme",
      lanes: "slow",
      settings: "Failed jobs kept for",
    };
    for (const [section, text] of Object.entries(texts)) {
      await page.goto(`${origin}${MOUNT}/#queue=q&section=${section}`);
      await page.getByText(text).waitFor();
      expect(await controls()).toEqual([]);
    }
  });

  it("refuses a page on another port, whose requests carry the cookie", async () => {
    const admitted = [];
    const login = (request, response) =>
      cookieLogin(request, response) && admitted.push(request.url);
    const { client, origin } = await startApplication("Express", { login });
    const page = await openSignedIn(origin);
    await page.goto(await serveSite());
    const queue = `${origin}${MOUNT}/api/queues/q`;
    await page.evaluate(async (url) => {
      const request = { method: "POST", mode: "no-cors", credentials: "include", body: "{}" };
      await fetch(`${url}/jobs`, request).catch(() => {});
      const form = Object.assign(document.createElement("form"), {
        method: "POST",
        action: `${url}/pause`,
      });
      document.body.appendChild(form).submit();
    }, queue);
    await page.getByText("ERR_FORBIDDEN").waitFor();
    expect(admitted).toEqual(["/api/queues/q/jobs", "/api/queues/q/pause"]);
    expect(await client.queues()).toEqual([]);
  });
});
