import { CALLER_KEY, expect, test } from "./support/portal.js";

test.use({ config: { of: (url) => ({ models: { spare: { baseAddress: `${url}/v1`, modelName: "spare" } } }) } });

test("a model is tested before it is saved, and is never called ready", async ({ portal, page, sandgate, outside }) => {
  await portal.signIn("#/models");
  await portal.click("Add a model");
  await page.getByLabel("My own provider or server").check();
  await portal.field("Name").fill("assistant ");
  await portal.field("Upstream model").fill("small");
  await portal.click("Add model");
  await expect(portal.field("Base URL")).toHaveAccessibleDescription(/required/);
  await expect(portal.dialog).not.toContainText("baseAddress");

  const result = page.getByRole("group", { name: "Test of small" });
  await portal.field("Base URL").fill(outside.url);
  await portal.click("Test the model");
  await expect(result).toContainText(`The server at ${outside.url}, asked for small, gave no usable answer`);
  await portal.audit();
  await portal.click("Add model");
  await expect(page.getByRole("heading", { name: "assistant" })).toBeVisible();
  expect((await sandgate.chat(CALLER_KEY, "assistant", "Hello")).status).toBe(502);
  await portal.follow("Models");
  await expect(portal.row("assistant")).toContainText("Needs attention");

  await portal.follow("assistant");
  await portal.sees("latest call failed");
  await portal.field("Base URL").fill(`${outside.url}/v1`);
  await portal.click("Test the model");
  await expect(result).toContainText("OK");
  await portal.field("API key").fill("another");
  await expect(result).toHaveCount(0);
  await portal.click("Save changes");
  await portal.sees(/^Saved$/);
  await portal.follow("Models");
  await expect(portal.row("assistant")).toContainText("No known problems");
});

test("a tool source is shown as working only if it answered", async ({ portal, page, sandgate, outside }) => {
  await portal.addModel("shop", {
    protocolFunctions: [{ name: "get_order", callbackUrl: `${outside.url}/orders` }],
    mcpSources: [{ name: "crm", url: `${outside.url}/mcp` }],
  });
  const reply = await sandgate.chat(CALLER_KEY, "shop", "Hello");
  await portal.signIn("#/models/shop");
  await portal.sees(/The tools of crm could not be listed.*401/);
  await portal.tab("Tools");
  await portal.click("Test connections");
  await expect(page.getByRole("group", { name: "Test of function" })).toContainText("Not tested");
  await expect(page.getByRole("group", { name: "Test of crm" })).toContainText("Failed");
  await page.goto(`${sandgate.url}/#/history/${reply.headers.get("x-request-id")}`);
  await expect(portal.row("Listing")).toContainText(/crm.*401.*Error/s);
});

test("the editor sets retries and fallbacks, and loses no one's work", async ({ portal, page, sandgate }) => {
  const { id } = await portal.addModel("assistant");
  await sandgate.api("POST", "/keys", { name: "shop", gateways: [id] });
  const stored = async () => (await sandgate.api("GET", `/ai-gateways/${id}`)).parameters;
  await portal.signIn(`#/models/${id}`);
  await portal.card("Model").getByText("More options").click();
  await portal.field("Fallbacks").fill("spare");
  await page.getByLabel("Use no shared model for side work").check();
  await portal.field("Retries").fill("0,7");
  await portal.field("To connect (ms)").fill("10001");
  await portal.click("Save changes");
  await expect(page.locator("[aria-invalid]")).toHaveCount(2);
  await expect(page.locator("form")).not.toContainText(/f64|u32/);
  await portal.field("Retries").fill("0");
  await portal.field("To connect (ms)").fill("500");
  await portal.tab("Pipeline");
  await page.locator("summary").getByText("Media", { exact: true }).click();
  await page.getByLabel("Accept no media at all").check();
  await portal.click("Save changes");
  await expect.poll(stored).toMatchObject({
    fallbacks: ["spare"],
    retries: 0,
    timeouts: { connectMs: 500 },
    auxiliaryModels: [],
    enabledMultimodalFeatures: [],
  });
  await portal.sees(/^Saved$/);

  await portal.click("Delete");
  await expect(portal.dialog).toContainText(/confined to it.*shop/);
  await portal.click("Cancel", portal.dialog);

  await sandgate.api("PATCH", `/ai-gateways/${id}`, { name: "renamed", parameters: { stages: ["prompt_shield"] } });
  await portal.click("Add a stage");
  await portal.dialog.getByRole("button", { name: "pii_guard" }).click();
  await portal.refused(412, () => portal.click("Save changes"));
  const kept = await sandgate.api("GET", `/ai-gateways/${id}`);
  expect([kept.name, kept.parameters.stages]).toEqual(["renamed", ["prompt_shield"]]);
});
