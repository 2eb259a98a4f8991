import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, MARKUP, test } from "./support/portal.js";

test("a key is limited, tried with curl, edited and rotated", async ({ portal, page, sandgate }) => {
  await portal.addModel("Pat's model");
  await portal.signIn("#/keys");
  await portal.click("Create a key");
  await portal.field("Name").fill("shop");
  await portal.field("Expires").fill("2999-01-31T09:00");
  const rates = ["Requests a minute", "Requests at once", "Tokens a minute", "Fuel a minute"];
  for (const label of rates) await portal.field(label).fill("9000000000");
  await portal.field("Token budget").fill("5000");
  await portal.field("Budget period").selectOption("Day");
  await portal.audit();
  await portal.click("Create key");
  const first = await portal.dialog.getByText(/^sg-/).textContent();
  const command = await portal.dialog.getByText(/^curl /).textContent();
  const { stdout } = await promisify(execFile)("sh", ["-c", command], { env: { PATH: process.env.PATH } });
  const { total_tokens: spent } = JSON.parse(stdout).usage;
  await portal.click("Done");
  const row = portal.row("shop");
  for (const text of [...rates, `${spent} of 5,000 tokens today`, "2999"]) await expect(row).toContainText(text);

  await portal.click("Edit shop");
  await portal.field("Requests at once").fill("");
  await portal.click("Save");
  await expect(row).not.toContainText("Requests at once");

  await portal.click("Rotate shop");
  await portal.field("The old secret works for").selectOption("1 hour");
  await portal.click("Rotate", portal.dialog);
  const second = await portal.dialog.getByText(/^sg-/).textContent();
  await portal.click("Done");
  await expect(row).toContainText("The old secret works until");
  for (const key of [first, second]) expect((await sandgate.chat(key, "Pat's model", "Hello")).status).toBe(200);
  await portal.audit();

  await portal.click("Edit shop");
  const { id } = (await sandgate.api("GET", "/keys")).items.find((it) => it.name === "shop");
  await sandgate.api("PATCH", `/keys/${id}`, { externalUserId: "pat" });
  await portal.field("Name").fill("stale");
  await portal.refused(412, () => portal.click("Save"));
  await expect(page.getByRole("dialog").first()).toBeVisible();
  expect((await sandgate.api("GET", `/keys/${id}`)).name).toBe("shop");
});

test("an organisation has limits, and a name of its own", async ({ portal, page, sandgate }) => {
  const twin = await sandgate.api("POST", "/orgs", { name: "Twin" });
  await portal.signIn("#/organisations");
  await portal.click("Create an organisation");
  await portal.field("Name").fill("twin");
  await portal.field("Token budget").fill("5000");
  await portal.refused(409, () => portal.click("Create"));
  await expect(portal.field("Name")).toHaveAccessibleDescription(/is taken/);

  // Only a store of an earlier release can have two of one name.
  await page.route(/\/orgs\?/, async (route) => {
    const response = await route.fetch();
    await route.fulfill({ response, body: (await response.text()).replace('"Acme"', '"Twin"') });
  });
  await portal.field("Name").fill("Acme");
  await portal.click("Create");
  await portal.click("Done");
  await expect(portal.row("0 of 5,000 tokens this month")).toHaveCount(1);
  await portal.click(`Delete Twin (…${twin.id.slice(-6)})`);
  await portal.sees(`Delete Twin (…${twin.id.slice(-6)})?`, portal.dialog);
});

test("the audit log shows what changed, at any width, and keeps its filters", async ({ portal, page, sandgate }) => {
  const gone = await sandgate.api("POST", "/orgs", { name: "Gone" });
  await sandgate.api("DELETE", `/orgs/${gone.id}`);
  const { id } = await portal.addModel("before", { apiKey: "sk-first" });
  const addKey = (name) => sandgate.api("POST", "/keys", { name });
  await Promise.all(Array.from({ length: 48 }, (_, index) => addKey(`key ${index}`)));
  await sandgate.api("PATCH", `/ai-gateways/${id}`, {
    name: "after",
    parameters: { apiKey: "sk-second", systemInstruction: MARKUP },
  });
  await sandgate.api("PATCH", "/orgs/default", { name: "default" });
  await portal.signIn("#/audit");
  await expect(portal.row("org.update")).toContainText("Nothing changed");

  await addKey("meanwhile");
  await portal.click("Show more");
  await expect(page.locator("tbody tr")).toHaveCount(52);
  await expect(portal.row("gateway.create")).toBeFocused();

  await portal.field("Target").fill("After");
  await portal.field("Who").selectOption("The operator");
  await portal.field("Period").selectOption("Last hour");
  await page.setViewportSize({ width: 375, height: 700 });
  await page.reload();
  await expect(page.locator("tbody tr")).toHaveCount(1);
  await expect(portal.field("Target")).toHaveValue("After");
  for (const text of ["Operator", "name from before to after", "apiKey replaced", MARKUP])
    await portal.sees(text, page.locator("tbody"));
  expect(await page.locator(".table").evaluate((it) => it.scrollWidth - it.clientWidth)).toBe(0);
  expect(await page.content()).not.toMatch(/sk-(first|second)/);
  await portal.audit();

  await portal.field("Target").fill("Gone");
  await portal.follow("Read its log");
  await expect(portal.row("org.create")).toContainText("Gone");
});
