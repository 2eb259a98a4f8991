import { CALLER_KEY, component, expect, MARKUP, test } from "./support/portal.js";

test.use({
  config: {
    of: (url) => ({
      models: { "@shared/small": { baseAddress: `${url}/v1`, modelName: "small" } },
      gateways: [{ name: "from-file", parameters: { modelName: "@shared/small" } }],
    }),
  },
});

test("a model gets tools, a function and an MCP server that is tested before it is saved", async ({
  portal,
  page,
  sandgate,
  outside,
}) => {
  await sandgate.api("PUT", "/tools/current_time", {});
  await portal.signIn("#/models");
  await portal.click("Add a model");
  await portal.field("Name").fill("from-file");
  await portal.field("Shared model").selectOption("@shared/small");
  await portal.refused(409, () => portal.click("Add model"));
  await expect(portal.field("Name")).toHaveAccessibleDescription(/is taken/);
  await portal.field("Name").fill(MARKUP);
  await portal.click("Add model");
  await expect(page.getByRole("heading", { name: MARKUP })).toBeVisible();

  await portal.tab("Tools");
  await page.getByLabel("current_time").check();
  await portal.click("Add MCP server");
  await portal.field("Label").fill(MARKUP);
  await portal.field("URL").fill(`${outside.url}/mcp`);
  await portal.click("Test connections");
  await portal.sees(/401/, portal.card("Your own servers").locator(".notice"));
  await portal.click("Add to Headers");
  await portal.field("Headers: name").fill("Authorization");
  await portal.field("Headers: value").fill("Bearer right");
  await portal.click("Test connections");
  await portal.sees("find_customer");
  await portal.audit();

  await portal.click("Add function");
  await portal.field("Function name").fill("get_order");
  await portal.field("Callback URL").fill(`${outside.url}/orders`);
  await portal.field("Step cap").fill("many");
  await portal.tab("General");
  await portal.click("Save changes");
  await expect(portal.field("Step cap")).toBeFocused();
  await expect(portal.field("Step cap")).toHaveValue("many");
  await portal.field("Step cap").fill("3");
  await portal.click("Save changes");
  await expect(portal.field("Headers: value")).toHaveValue("");

  await sandgate.chat(CALLER_KEY, MARKUP, "Hello");
  expect(outside.last("/v1/chat").body.tools.map((tool) => tool.function.name)).toEqual([
    "current_time",
    "get_order",
    "find_customer",
  ]);
  await portal.tab("JSON");
  const written = await portal.field("As JSON").inputValue();
  expect(written).not.toContain("Bearer right");
  await portal.field("As JSON").fill("{");
  await portal.tab("Tools");
  await portal.sees("This is not valid JSON");
  await portal.field("As JSON").fill(written.replace('"maxSteps": 3', '"maxSteps": 700'));
  await portal.refused(400, () => portal.click("Save changes"));
  await expect(portal.field("Step cap")).toHaveValue("700");
  await expect(portal.field("Step cap")).toHaveAccessibleDescription(/at most 100/);

  await portal.click("Delete");
  await portal.click("Delete", portal.dialog);
  await portal.follow("from-file");
  await portal.sees("defined in the configuration file");
  await expect(portal.field("Name")).not.toBeEditable();
});

test("the pipeline is shown in the order in which it runs", async ({ portal, page, sandgate, outside }) => {
  const worker = await sandgate.api("POST", "/plugins", component("doorman"));
  const { id } = await portal.addModel("assistant", {
    stages: ["anonymise"],
    stop: "END",
    toolContextCount: 0,
    metadata: { team: MARKUP },
  });
  await portal.signIn(`#/models/${id}`);
  await portal.tab("Pipeline");
  const open = (name) => page.locator("summary").getByText(name, { exact: true }).first().click();
  await open("Parameters");
  await portal.field("Temperature").fill("0.5");
  await open("Instructions");
  await portal.field("System instruction").fill("Be brief.");
  await open("Remote worker");
  await portal.field("Worker URL").fill(`${outside.url}/worker`);
  await portal.click("Add a worker");
  await portal.dialog.getByRole("button", { name: worker.id }).click();
  await portal.click("Add a stage");
  await portal.dialog.getByRole("button", { name: "pii_guard" }).click();
  await portal.field("Action").selectOption("mask");
  await portal.click("Run anonymise later");
  for (let step = 0; step < 3; step++) await page.keyboard.press("Enter");
  const shown = page.getByRole("list", { name: "Stages" }).locator("li.on > details > summary strong");
  await expect(shown).toHaveText(["Parameters", "pii_guard", "Instructions", "anonymise"]);
  await portal.audit();
  await portal.click("Save changes");
  await portal.sees(/^Saved$/);

  const reply = await sandgate.chat(CALLER_KEY, "assistant", "I am pat@example.org", { user: "member" });
  const { steps } = await sandgate.api("GET", `/requests/${reply.headers.get("x-request-id")}`);
  const ran = [...new Set(steps.map((step) => step.name))];
  expect(ran).toEqual([worker.id, "remote_worker", "parameters", "pii_guard", "instructions", "anonymise", "stand-in"]);
  expect(outside.last("/v1/chat").body).toMatchObject({
    temperature: 0.5,
    stop: "END",
    messages: [{ content: "Be brief." }, { content: "I am [EMAIL]" }],
  });
});

test("a tool keeps the gateway's own settings when the list of tools is edited", async ({ portal, page, sandgate }) => {
  await sandgate.api("PUT", "/tools/current_time", {});
  await sandgate.api("PUT", "/tools/web_search", { config: { provider: "tavily", apiKey: "unused" } });
  const search = { id: "web_search", config: { defaultMaxResults: 9 } };
  await portal.addModel("tuned", { enabledToolIds: [search] });
  await portal.signIn("#/models/tuned");
  await portal.tab("Tools");
  await page.getByLabel("web_search").uncheck();
  await page.getByLabel("web_search").check();
  await page.getByLabel("current_time").check();
  await portal.click("Save changes");
  const saved = async () => (await sandgate.api("GET", "/ai-gateways/tuned")).parameters.enabledToolIds;
  await expect.poll(saved).toEqual([search, "current_time"]);
});
