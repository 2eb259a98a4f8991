import { CALLER_KEY, expect, MARKUP, OPERATOR_KEY, test } from "./support/portal.js";

test("the first visit leads from nothing to an answer that used a tool", async ({
  portal,
  page,
  outside,
  sandgate,
  context,
}) => {
  await page.goto(sandgate.url);
  const key = portal.field("Admin key");
  await expect(key).toBeFocused();
  await key.fill(CALLER_KEY);
  await portal.refused(403, () => portal.click("Sign in"));
  await expect(key).toHaveAccessibleDescription(/a caller's key/);
  await portal.audit();
  await key.fill(` ${OPERATOR_KEY} `);
  await portal.click("Sign in");

  await portal.sees("Three steps to a first answer");
  await portal.audit();
  expect(await context.cookies()).toMatchObject([{ httpOnly: true, sameSite: "Strict" }]);
  expect(await page.evaluate(() => JSON.stringify([localStorage, sessionStorage]))).not.toContain(OPERATOR_KEY);
  await portal.click("Add a model");
  await portal.field("Name").fill("assistant");
  await portal.field("Base URL").fill(`${outside.url}/v1`);
  await portal.field("Upstream model").fill("stand-in");
  await portal.field("API key").fill("sk-upstream");
  await portal.click("Add model");
  await portal.click("current_time");
  await expect(page.locator(".steps .done")).toHaveCount(2);
  await portal.follow("Open the playground");
  await portal.field("Message").fill('call current_time {"timezone": "Asia/Tokyo"}');
  await page.keyboard.press("Enter");
  await portal.sees(/The tool said.*\+09:00/);
  await portal.sees("Timeline");
  expect(outside.last("/v1/chat").headers.authorization).toBe("Bearer sk-upstream");

  await portal.follow("Overview");
  await expect(page.getByRole("region", { name: "Requests" }).locator(".figure")).toHaveText("1");
  await portal.click("Sign out");
  await expect(portal.field("Admin key")).toBeVisible();
  expect(await context.cookies()).toEqual([]);
});

test("the operator creates and switches organisations, and an admin has only its own", async ({ portal, page }) => {
  await portal.addModel("ours");
  await portal.signIn("#/organisations");
  await portal.click("Create an organisation");
  await portal.field("Name").fill(MARKUP);
  await portal.click("Create");
  const adminKey = await portal.dialog.getByText(/^sg-admin-/).textContent();
  await portal.audit();
  await portal.click("Done");
  await portal.click(`Edit ${MARKUP}`);
  await page.getByLabel("May install plugins").check();
  await portal.click("Save");
  await expect(portal.row(MARKUP)).toContainText("Allowed");

  await portal.addModel("theirs", {}, adminKey);
  await portal.follow("Models");
  await portal.sees("ours");
  await portal.field("Organisation").selectOption({ label: MARKUP });
  await portal.sees("theirs");
  await expect(portal.row("ours")).toHaveCount(0);

  await portal.click("Sign out");
  await expect(portal.field("Admin key")).toBeVisible();
  await portal.signIn("#/keys", adminKey);
  await portal.sees(MARKUP);
  await expect(page.getByRole("link", { name: "Organisations" })).toHaveCount(0);
  await portal.click("Replace the admin key");
  const signedIn = page.waitForResponse("**/me");
  await portal.click("Replace");
  await signedIn;
  await expect(portal.dialog.getByText(/^sg-admin-/)).not.toHaveText(adminKey);
  await portal.click("Done");
  await portal.follow("Audit log");
  await expect(portal.row("admin_key.rotate")).toContainText("Admin");
  await expect(portal.row("org.create")).toContainText(MARKUP);
  await portal.audit();
  await portal.click("org.update");
  await expect(page.getByRole("row")).toHaveCount(2);
});

test("a lapsed session and a lost connection cost nothing that was typed", async ({
  portal,
  page,
  context,
  sandgate,
}) => {
  const { id } = await portal.addModel("assistant");
  await portal.signIn(`#/models/${id}`);
  await portal.field("Name").fill("renamed");
  await context.setOffline(true);
  await portal.refused("ERR_INTERNET_DISCONNECTED", () => portal.click("Save changes"));
  await portal.sees("Sandgate cannot be reached");
  await context.setOffline(false);
  await portal.follow("Keys");
  await portal.click("Cancel", portal.dialog);
  await expect(page).toHaveURL(/#\/models\//);

  await context.clearCookies();
  await portal.refused(401, () => portal.click("Save changes"));
  await portal.field("Admin key").fill(OPERATOR_KEY);
  await portal.click("Sign in");
  await expect(page.getByRole("heading", { name: "renamed" })).toBeVisible();
  expect((await sandgate.api("GET", `/ai-gateways/${id}`)).name).toBe("renamed");

  await portal.refused(404, () => page.goto(`${sandgate.url}/#/tools/absent`));
  await portal.sees("There is no such tool");
  await portal.audit();

  const { adminKey } = await sandgate.api("POST", "/orgs", { name: "Acme" });
  await context.clearCookies();
  await portal.refused(401, () => portal.follow("Skills"));
  await portal.field("Admin key").fill(adminKey);
  await portal.click("Sign in");
  await portal.sees("Acme", page.getByRole("banner"));
});

test("neither a page nor a server on another port of the same host can use the cookie", async ({
  portal,
  context,
  outside,
  sandgate,
}) => {
  await portal.signIn();
  const other = await context.newPage();
  await other.goto(`${outside.url}/page`);
  const attempts = await other.evaluate(async (url) => {
    const post = (more) => fetch(url, { method: "POST", credentials: "include", body: '{"name": "forged"}', ...more });
    const settled = await Promise.allSettled([
      post({ mode: "no-cors" }),
      post({ headers: { "X-Sandgate-Portal": "1" } }),
    ]);
    return settled.map((it) => it.status);
  }, `${sandgate.url}/api/v1/keys`);
  expect(attempts).toEqual(["fulfilled", "rejected"]);
  await other.evaluate(() => fetch("/api/v1/own"));
  const { cookie } = outside.last("/api/v1/own").headers;
  expect(cookie).toContain("sandgate");
  const replayed = await fetch(`${sandgate.url}/api/v1/me`, { headers: { cookie, "x-sandgate-portal": "1" } });
  expect(replayed.status).toBe(401);
  expect((await sandgate.api("GET", "/keys")).items).toHaveLength(1);
});
