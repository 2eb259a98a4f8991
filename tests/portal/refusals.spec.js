// The portal refuses what is stale and nothing else, and its dialogs come and go only on purpose.

import { component, expect, test } from "./support/portal.js";

test("a value that is given is not called required", async ({ portal, page, sandgate, outside }) => {
  const { id } = await portal.addModel("assistant", { flow: { tools: { "find_*": { trusted: true } } } });
  await sandgate.api("POST", "/http-tools", {
    name: "note",
    inputSchema: { type: "object", properties: { text: { type: ["string", "null"] } }, required: ["text"] },
    request: { url: `${outside.url}/echo/note`, body: { text: "{text}" } },
  });
  await portal.signIn(`#/models/${id}`);
  await portal.tab("Flow control");
  await portal.field("Its results").selectOption("Not set");
  await portal.click("Save changes");
  await portal.sees(/^Saved$/);

  await page.goto(`${sandgate.url}/#/tools/note`);
  const trial = portal.card("Try it");
  await portal.click("Run");
  await portal.sees("This is required", trial);
  await portal.tab("JSON", trial);
  await portal.field("As JSON", trial).fill('{"text": null}');
  await portal.click("Run");
  await expect(trial.getByRole("link", { name: "View in the history" })).toBeVisible();
});

test("a stale page neither replaces a model's tools nor rolls a plugin back", async ({ portal, page, sandgate }) => {
  const install = (version) => sandgate.api("POST", "/plugins", component("tiny", { id: "tiny", version }));
  await install("1");
  await install("2");
  await sandgate.api("PUT", "/tools/tiny", { config: {} });
  const route = `/ai-gateways/${(await portal.addModel("assistant")).id}`;
  await portal.signIn();
  const offer = page.getByRole("listitem").filter({ hasText: "Enable a tool" }).getByRole("button").first();
  await expect(offer).toBeVisible();
  await sandgate.api("PATCH", route, { parameters: { enabledToolIds: ["tiny"] } });
  await portal.refused(412, () => offer.click());
  expect((await sandgate.api("GET", route)).parameters.enabledToolIds).toEqual(["tiny"]);

  await page.goto(`${sandgate.url}/#/plugins/tiny`);
  await expect(page.getByRole("button", { name: "Roll back to 1" })).toBeVisible();
  await install("3");
  await portal.refused(412, () => portal.click("Roll back to 1"));
  await expect(page.getByRole("button", { name: "Roll back to 2" })).toBeVisible();
  expect((await sandgate.api("GET", "/plugins/tiny")).version).toBe("3");
});

test("Back keeps new keys in view, and a poll does not reopen a dialog", async ({ portal, page, sandgate }) => {
  await portal.signIn("#/skills");
  await portal.follow("Organisations");
  await portal.click("Create an organisation");
  await portal.field("Name").fill("Acme");
  await page.keyboard.press("Enter");
  await portal.sees("Keys are not shown again.");
  await page.goBack();
  await expect(page).toHaveTitle(/^Skills/);
  await portal.sees("Keys are not shown again.");

  const { id } = (await sandgate.api("GET", "/orgs")).items.find((org) => org.name === "Acme");
  await page.goto(`${sandgate.url}/#/approvals?org=${id}`);
  await portal.sees("No call is waiting");
  await sandgate.api("DELETE", `/orgs/${id}`);
  await expect(portal.dialog).toContainText("This organisation has been deleted");
  await page.keyboard.press("Escape");
  await portal.sees("This organisation has been deleted. Choose another.", page.getByRole("main"));
  portal.errors = portal.errors.filter((text) => !/^Failed to load resource.*40[34]/.test(text));
});

test("the chooser tells two organisations of one name apart", async ({ portal, page, sandgate }) => {
  const twins = [
    await sandgate.api("POST", "/orgs", { name: "Twin" }),
    await sandgate.api("POST", "/orgs", { name: "Acme" }),
  ];
  // Only a store of an earlier release can have two of one name.
  await page.route(/\/orgs\?/, async (route) => {
    const response = await route.fetch();
    await route.fulfill({ response, body: (await response.text()).replace('"Acme"', '"Twin"') });
  });
  await portal.signIn("#/skills");
  for (const { id } of twins)
    await expect(portal.field("Organisation").locator(`[value="${id}"]`)).toHaveText(`Twin (…${id.slice(-6)})`);
});
