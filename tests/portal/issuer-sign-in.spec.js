// Signing in through a real OpenID Connect provider.

import { test as base, CALLER_KEY, expect, MARKUP } from "./support/portal.js";
import { CLIENT, startProvider } from "./support/provider.js";

const issuer = (provider, audience, roles) => ({ url: provider.url, audience, portal: { ...CLIENT, ...roles } });

const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: Playwright reads what a fixture needs from the pattern
  provider: async ({}, use) => {
    const provider = await startProvider();
    await use(provider);
    await provider.stop();
  },
  config: ({ provider }, use) =>
    use({ of: () => ({ issuers: { company: issuer(provider, "api", { admins: ["finance"], viewers: ["staff"] }) } }) }),
  portal: ({ portal, provider }, use) => {
    portal.otherSites.push(provider.url);
    return use(portal);
  },
});

/** Goes as far as the provider's page. */
async function begin({ page, sandgate }, provider, address = "", button = "Sign in with company") {
  // Or the provider would not ask who it is.
  await page.context().clearCookies({ name: /^_/ });
  await page.goto(`${sandgate.url}/${address}`);
  await page.getByRole("button", { name: button }).click();
  await page.waitForURL(`${provider.url}/interaction/*`);
}

async function signIn(portal, provider, user, ...where) {
  await begin(portal, provider, ...where);
  await provider.signIn(portal.page, user);
}

test("a person signs in, is named in the audit log, and signs in again without losing work", async ({
  portal,
  page,
  provider,
  context,
}) => {
  await signIn(portal, provider, "alice", "#/keys");
  await expect(page.getByRole("heading", { level: 1 })).toHaveText("Keys");
  await portal.sees("Alice Adams <alice@shop.example>", page.getByRole("banner"));
  expect(page.url()).not.toContain("code=");

  await portal.click("Create a key");
  await portal.field("Name").fill("shop");
  await context.clearCookies({ name: /^sandgate_/ });
  await portal.refused(401, () => portal.dialog.locator("[type=submit]").click());
  const [tab] = await Promise.all([context.waitForEvent("page"), portal.follow("Sign in")]);
  await tab.getByRole("button", { name: "Sign in with company" }).click();
  await expect(tab.getByRole("banner")).toBeVisible();
  await tab.close();
  await portal.click("Done");

  await portal.follow("Audit log");
  await expect(portal.row("key.create")).toContainText("Alice Adams <alice@shop.example> admin through company");
  await portal.audit();
  await portal.click("Sign out");
  await portal.sees("Sign in with company");
  await portal.audit();
  expect((await context.cookies()).filter((it) => it.name.startsWith("sandgate_"))).toEqual([]);
});

test("a viewer can open every page that is offered, and finds nothing that acts", async ({
  portal,
  page,
  provider,
  sandgate,
}) => {
  await provider.set({ users: { bob: { name: MARKUP, groups: ["staff"] } } });
  await sandgate.api("PUT", "/tools/current_time", { enabled: true });
  const enabledToolIds = [{ id: "current_time", tools: ["current_time"] }];
  const model = await portal.addModel("assistant", { keepBodies: true, enabledToolIds });
  await sandgate.api("POST", "/keys", { name: "shop" });
  await sandgate.api("POST", "/skills", { slug: "refunds", instructions: "Be kind." });
  const collection = await sandgate.api("POST", "/collections", { collectionName: "notes" });
  const request = (await sandgate.chat(CALLER_KEY, "assistant", "a private question")).headers.get("x-request-id");
  await signIn(portal, provider, "bob");
  await portal.sees("Viewer, read-only");

  const sections = await page
    .getByRole("navigation")
    .getByRole("link")
    .evaluateAll((links) => links.map((it) => it.hash));
  expect(sections).toContain("#/history");
  expect(sections).not.toContain("#/playground");
  const items = [
    `#/models/${model.id}`,
    "#/tools/current_time",
    "#/plugins/current_time",
    `#/collections/${collection.id}`,
    `#/history/${request}`,
  ];
  const main = page.getByRole("main");
  // A refused request would be among the portal's errors.
  for (const hash of [...sections, ...items]) {
    await page.goto(`${sandgate.url}/${hash}`);
    await expect(main.getByRole("heading", { level: 1 })).toBeVisible();
    for (const tab of [null, ...(await main.getByRole("tab").all())]) {
      await tab?.click();
      await expect(page.locator(".skeleton:visible, [inert]")).toHaveCount(0);
      const buttons = await main.locator("button.button:visible, input[type=file]:visible").allInnerTexts();
      const acting = buttons.filter((it) => !/^(Refresh|Export|Show|Copy)/.test(it));
      expect(acting, hash).toEqual([]);
    }
  }
  await portal.sees("A viewer does not see what was asked");
  await portal.audit();
  await page.goto(`${sandgate.url}/#/playground`);
  await portal.sees("This page needs an admin");
  await portal.follow("Skills");
  await portal.click("refunds");
  await expect(portal.dialog.locator("textarea:not([readonly]), [type=submit]")).toHaveCount(0);
  await expect(portal.dialog.locator("textarea[readonly]").first()).toBeAttached();
});

test("a replayed or forwarded answer, a person with no role and an issuer that is down sign nobody in", async ({
  portal,
  page,
  provider,
  sandgate,
  browser,
}) => {
  const failsWith = async (why, where = page) => {
    await expect(where.getByRole("alert").filter({ hasText: "You are not signed in" })).toContainText(why);
    expect((await where.context().cookies()).filter((it) => it.name.startsWith("sandgate_"))).toEqual([]);
  };
  await provider.set({ down: true });
  await page.goto(sandgate.url);
  await portal.refused(503, () => portal.click("Sign in with company"));
  await failsWith("The issuer cannot be used just now");
  await provider.set({ down: false });

  await portal.refused(403, () => signIn(portal, provider, "carol"));
  await failsWith("None of your groups has a role");
  await portal.audit();

  // Alice's answer is kept from her portal, so its code is still good.
  await page.route("**/api/v1/issuer-session", (route) => route.fulfill({ status: 503, json: {} }), { times: 1 });
  const coming = page.waitForRequest(`${sandgate.url}/sign-in/company?*`);
  await portal.refused(503, () => signIn(portal, provider, "alice"));
  const forwarded = (await coming).url();
  const other = await browser.newPage();
  const asked = await provider.count("/token");
  await other.goto(forwarded);
  await failsWith("not begun in this tab", other);
  await other.getByRole("button", { name: "Sign in with company" }).click();
  await other.waitForURL(`${provider.url}/interaction/*`);
  await other.goto(forwarded);
  await failsWith("another sign-in", other);
  expect(await provider.count("/token")).toBe(asked);
  await other.close();

  const answered = page.waitForRequest(`${sandgate.url}/sign-in/company?*`);
  await signIn(portal, provider, "alice");
  // Or the first page's own requests would be refused after the sign-out.
  await expect(page.getByRole("banner")).toBeVisible();
  await page.waitForLoadState("networkidle");
  await portal.click("Sign out");
  await portal.sees("Sign in with company");
  await page.goto("about:blank");
  await page.goto((await answered).url());
  await failsWith("has been used");
});

test("an organisation's issuer is only on its own page, which says where it leads", async ({
  portal,
  page,
  provider,
  sandgate,
}) => {
  const org = await sandgate.api("POST", "/orgs", { name: MARKUP });
  const theirs = await startProvider();
  try {
    portal.otherSites.push(theirs.url);
    const settings = { name: "operator", ...issuer(theirs, "api", { admins: ["staff"] }) };
    await sandgate.api("POST", "/issuers", settings, org.adminKey);
    await page.goto(sandgate.url);
    await expect(page.getByRole("button")).toHaveText(["Sign in with company", "Sign in"]);
    await page.goto(`${sandgate.url}/?sign-in=${org.id}`);
    await expect(page.getByRole("button")).toHaveText(["Continue to 127.0.0.1", "Sign in"]);
    await portal.sees("at a site that its admins chose");
    await portal.audit();
    await signIn(portal, theirs, "bob", `?sign-in=${org.id}`, "Continue to");
    await portal.sees("Bob Brown", page.getByRole("banner"));
    await expect(page.getByRole("link", { name: "Organisations" })).toHaveCount(0);
    expect(await provider.count("/auth")).toBe(0);
  } finally {
    await theirs.stop();
  }
});
