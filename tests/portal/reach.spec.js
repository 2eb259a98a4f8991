import { expect, MARKUP, test } from "./support/portal.js";

test("a model's and a key's reach are drawn and listed, with no secret", async ({ portal, page, sandgate, outside }) => {
  await sandgate.api("PUT", "/tools/fetch_url", {});
  const crm = { name: MARKUP, url: `${outside.url}/hush?token=hush`, headers: { Authorization: "Bearer hush" } };
  const { id } = await portal.addModel("clerk", { enabledToolIds: ["fetch_url"], mcpSources: [crm] });
  await portal.addModel("plain", {});
  await sandgate.api("POST", "/keys", { name: "shop", gateways: ["plain"] });

  await portal.signIn(`#/models/${id}`);
  await portal.follow("Where it can go");
  await expect(portal.row("Any host")).toContainText("fetch_url");
  await expect(portal.row("MCP server")).toContainText(/headers\.Authorization.*url \(query\).*127\.0\.0\.0\/8/);
  const drawing = page.getByRole("img", { name: "A drawing of the table below" });
  await expect(drawing.locator(".open text")).toHaveText("Any host");
  await expect(drawing.locator(".with-secret")).toHaveCount(1);
  await expect(page.getByRole("main")).not.toContainText("hush");
  await portal.audit();

  await portal.follow("Keys");
  await portal.follow("Reach of shop");
  await expect(portal.row("stand-in")).toContainText("plain");
  await expect(portal.row("Any host")).toHaveCount(0);
  await portal.field("Model or key").selectOption("clerk");
  await portal.click("Show");
  await expect(portal.row("Any host")).toHaveCount(1);
});

test("a model takes some of a plugin's tools, and a second account", async ({ portal, sandgate, outside }) => {
  const config = { provider: "tavily", apiKey: "the-catalogues", baseUrl: outside.url };
  await sandgate.api("PUT", "/tools/web_search", { config });
  await portal.addModel("clerk", { enabledToolIds: ["web_search"] });
  await portal.signIn("#/models/clerk");
  await portal.tab("Tools");
  const card = portal.card("Catalogue tools");
  await card.getByText("web_search: all its tools").click();
  await portal.click("Add another account");
  const entry = card.locator("details").last();
  await portal.field("Account name", entry).fill("work");
  await portal.field("Provider", entry).selectOption("tavily");
  await portal.field("API key", entry).fill("the-accounts");
  await portal.field("Base URL", entry).fill(outside.url);

  // With no tool ticked it must not fall back to all of them.
  await entry.getByLabel("All its tools").uncheck();
  await portal.refused(400, () => portal.click("Save changes"));
  await portal.sees("at least one", entry);
  await entry.getByRole("checkbox", { name: /^web_search/ }).check();
  await portal.audit();
  await portal.click("Save changes");
  await portal.sees("web_search as work: only web_search", card);

  const saved = async () => (await sandgate.api("GET", "/ai-gateways/clerk")).parameters.enabledToolIds;
  const account = { id: "web_search", as: "work", tools: ["web_search"], config: { ...config, apiKey: "********" } };
  await expect.poll(saved).toEqual(["web_search", account]);
});
