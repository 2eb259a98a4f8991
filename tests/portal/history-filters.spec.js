import { CALLER_KEY, expect, test } from "./support/portal.js";

const requestsIn = (page) => page.getByRole("table", { name: "Requests", exact: true }).locator("tbody tr");

test("a failed tool is marked and found, with what went where", async ({ portal, page, sandgate, outside }) => {
  const url = `${outside.url}/echo/send`;
  const protocolFunctions = [{ name: "send", description: "Sends.", callbackUrl: url }];
  const gateway = await portal.addModel("shop", { protocolFunctions, keepBodies: true });
  await portal.addModel("lost", { baseAddress: `${outside.url}/v2/none`, retries: 0 });
  const { id, key } = await sandgate.api("POST", "/keys", { name: "till", limits: { requestsPerMinute: 3 } });
  for (const content of ["call send {}", "call made_up {}", "Hello", "Hello", "Hello"])
    await sandgate.chat(key, "shop", content, { user: "ann" });
  const lost = await sandgate.chat(CALLER_KEY, "lost", "Hello");
  await sandgate.api("DELETE", `/keys/${id}`);
  await sandgate.api("DELETE", `/ai-gateways/${gateway.id}`);

  await portal.signIn("#/history");
  const rows = requestsIn(page);
  await portal.field("Model").selectOption("shop (deleted)");
  await portal.field("User").fill("ann");
  await expect(page.locator(".figure")).toHaveText(["5", "2", /s$/, /\d/]);
  await portal.field("Group by").selectOption("Key");
  await expect(page.getByRole("table", { name: "By key" }).locator("tbody tr")).toHaveText([/^till52/]);
  await portal.audit();

  await portal.field("Tool calls").selectOption("Failed");
  await expect(rows).toHaveText([/SuccessTool failed/]);
  await rows.getByRole("link").click();
  await portal.sees("there is no tool");
  await expect(page.getByRole("link", { name: "till" })).toBeVisible();

  await page.goto(`${sandgate.url}/#/history?tool=send`);
  await rows.getByRole("link").click();
  const sent = page.getByRole("table", { name: "Outgoing requests" }).locator("tbody tr");
  await expect(sent).toHaveText([new RegExp(`^sendPOST ${new URL(url).host}/echo/send200`)]);
  await portal.card("Tool calls").getByText("send", { exact: true }).click();
  await portal.sees("Arguments", portal.card("Tool calls"));
  await portal.audit();

  await page.goto(`${sandgate.url}/#/history/${lost.headers.get("x-request-id")}`);
  await expect(page.getByRole("table", { name: "Timeline" })).toContainText(/ at http:.*\/v2\/none.*answered 401/);
});

test.describe(() => {
  test.use({ timezoneId: "Asia/Tokyo" });

  test("the period tells the truth, and the list keeps its place", async ({ portal, page, sandgate }) => {
    const org = await sandgate.api("POST", "/orgs", { name: "Acme" });
    const { key } = await sandgate.api("POST", "/keys", { name: "app" }, org.adminKey);
    await portal.addModel("plain", {}, org.adminKey);
    await Promise.all(Array.from({ length: 52 }, () => sandgate.chat(key, "plain", "Hello", { user: "ann" })));

    await portal.signIn(`#/history?org=${org.id}`);
    const rows = requestsIn(page);
    await portal.field("Period").selectOption("Custom");
    await portal.sees("Asia/Tokyo");
    await portal.field("Before").fill("2020-12-31T02:40");
    await portal.sees("From must be earlier than Before.");
    await expect(page).toHaveURL(/to=2020-12-30T17%3A40/);
    await portal.field("From").fill("2020-01-01T00:00");
    await portal.sees("No requests match");
    await portal.field("Period").selectOption("Last year");
    await expect(page.getByLabel("Before")).toHaveCount(0);
    await expect(page.locator(".chart .axis").last()).toContainText(/\d{4}/);

    await portal.field("Model").selectOption("plain");
    await expect(page).toHaveURL(/gateway=/);
    await expect(page.locator(".skeleton")).toHaveCount(0);
    const tab = await page.context().newPage();
    await tab.goto(page.url());
    await expect(requestsIn(tab)).toHaveCount(50);
    await tab.goto(new URL(await rows.first().getByRole("link").getAttribute("href"), page.url()).href);
    await expect(tab.getByRole("table", { name: "Timeline" })).toBeVisible();
    await tab.close();

    await portal.click("Show more");
    await expect(rows).toHaveCount(52);
    await rows.last().getByRole("link").click();
    await page.locator("a.back").click();
    await expect(rows).toHaveCount(52);
    await expect(rows.last()).toBeInViewport();
    await expect(portal.field("Period")).toHaveValue("Last year");
  });
});
