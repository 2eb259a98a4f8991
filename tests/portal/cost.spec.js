import { expect, test } from "./support/portal.js";

test("prices and a cost budget are set, and what is spent is shown", async ({ portal, page, sandgate }) => {
  await sandgate.api("PUT", "/tools/current_time", { enabled: true });
  await portal.addModel("clerk", { enabledToolIds: ["current_time"] });

  await portal.signIn("#/keys");
  await portal.click("Create a key");
  await portal.field("Name").fill("shop");
  await portal.field("Cost budget").fill("0.1");
  await portal.refused(400, () => portal.dialog.locator("[type=submit]").click());
  await portal.sees("which has no", portal.dialog);
  await portal.field("Cost budget").fill("");
  await portal.dialog.locator("[type=submit]").click();
  await portal.click("Done");

  await page.goto(`${sandgate.url}/#/models/clerk`);
  await page.getByText("More options").filter({ visible: true }).first().click();
  // The stand-in reports 20 tokens in and 5 out, so a call costs 0.03.
  await portal.field("Input price").fill("1000");
  await portal.field("Output price").fill("2000");
  await portal.click("Save changes");
  const price = async () => (await sandgate.api("GET", "/ai-gateways/clerk")).parameters.price;
  await expect.poll(price).toEqual({ input: 1000, output: 2000 });
  await portal.audit();

  await page.goto(`${sandgate.url}/#/tools/current_time`);
  await portal.tab("Price");
  await portal.field("Price per call").fill("0.005");
  await portal.click("Save changes");
  const toolPrice = async () => (await sandgate.api("GET", "/tools/current_time")).config.pricePerCall;
  await expect.poll(toolPrice).toBe(0.005);

  await page.goto(`${sandgate.url}/#/playground`);
  await portal.field("Message").fill("call current_time {}");
  await portal.click("Send");
  await portal.sees("Cost 0.065");

  const { key } = await sandgate.api("POST", "/keys", { name: "capped", limits: { costBudget: 0.05 } });
  await sandgate.chat(key, "clerk", "Hello");
  await page.goto(`${sandgate.url}/#/keys`);
  await portal.sees("0.03 of 0.05 spent this month", portal.row("capped"));
  await portal.audit();

  await page.goto(`${sandgate.url}/#/history?groupBy=tool`);
  await expect(portal.card("Cost").locator(".figure")).toHaveText("0.095");
  await expect(portal.card("Cost per request").locator(".figure")).toHaveText("0.0475");
  await expect(page.getByRole("slider", { name: "Cost over time" })).toBeVisible();
  await portal.sees("0.005", portal.card("By tool"));
  await portal.audit();

  await portal.row("0.065").getByRole("link").click();
  const steps = page.getByRole("table", { name: "Timeline" }).locator("tbody tr");
  await expect(steps).toHaveText([/0\.03$/, /0\.005$/, /0\.03$/]);
  await portal.audit();
});
