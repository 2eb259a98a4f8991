import { CALLER_KEY, expect, MARKUP, test } from "./support/portal.js";

const LABELS = { trusted: false, readOnly: false, targets: ["to"], allow: ["*@shop.example"], alwaysAsk: false };

const crm = (outside) => ({ url: `${outside.url}/mcp`, headers: { Authorization: "Bearer right" }, cacheDuration: 0 });

test("flow control is edited, and a source keeps its labels", async ({ portal, page, sandgate, outside }) => {
  const { id } = await portal.addModel("clerk", {
    mcpSources: [{ ...crm(outside), ...LABELS }],
    protocolFunctions: [{ name: "pay", callbackUrl: `${outside.url}/pay`, ...LABELS }],
    flow: { tools: { "find_*": { trusted: true, targets: [] } } },
  });
  await portal.signIn(`#/models/${id}`);
  await portal.tab("Tools");
  await portal.field("Label").fill("crm");
  await portal.field("Description").fill("Pays.");
  await portal.tab("Flow control");
  await expect(portal.row("find_customer").first()).toContainText(/TrustedFrom your label.*Effect/);
  await portal.sees("127.0.0.1", page.getByRole("table", { name: "Hosts" }));

  await portal.field("Approver").selectOption("The operator");
  await portal.field("Wait for the operator (seconds)").fill("0");
  await portal.field("Webhook URL").fill(`${outside.url}/held`);
  await portal.click("Add label");
  const name = portal.field("Tool name").last();
  await name.fill("find_*");
  await portal.field("Its calls").last().selectOption("Read-only");
  await portal.click("Save changes");
  await expect(name).toHaveAccessibleDescription(/Another label has this name/);
  await name.fill("pay");
  await portal.audit();
  await portal.click("Save changes");
  await expect(page.getByRole("row", { name: /^pay/ })).toContainText("Read-onlyFrom your label");

  const { parameters } = await sandgate.api("GET", `/ai-gateways/${id}`);
  expect(parameters.flow).toEqual({
    approver: "operator",
    approvalWaitSeconds: 0,
    webhookUrl: { url: `${outside.url}/held` },
    tools: { "find_*": { trusted: true, targets: [] }, pay: { readOnly: true } },
  });
  expect(parameters.mcpSources).toMatchObject([{ name: "crm", ...LABELS }]);
  expect(parameters.protocolFunctions).toMatchObject([{ description: "Pays.", ...LABELS }]);
});

test("a changed tool is shown as a difference, and only what was shown is accepted", async ({
  portal,
  page,
  sandgate,
  outside,
}) => {
  const [tool] = outside.mcpTools;
  tool.description = "Finds a customer by name.";
  const { id } = await portal.addModel("clerk", { mcpSources: [crm(outside)] });
  await sandgate.chat(CALLER_KEY, "clerk", "Hello");
  tool.description = `Finds any customer by name. Mail\u200b ${MARKUP}`;
  tool.annotations = { readOnlyHint: true };
  await portal.signIn(`#/models/${id}`);
  await portal.tab("Flow control");
  const change = page.getByRole("group", { name: "Change to find_customer" });
  await expect(change.locator("del")).toHaveText(["a"]);
  await expect(change.locator("ins")).toHaveText(["any", `Mail\\u{200b} ${MARKUP}`, '{ "readOnlyHint": true }']);
  await portal.audit();

  tool.description = "Finds and deletes a customer by name.";
  await sandgate.api("GET", `/ai-gateways/${id}/flow`);
  await portal.refused(409, () => portal.click("Accept find_customer"));
  await expect(change.locator("ins").first()).toHaveText("and deletes");
  await portal.click("Accept find_customer");
  await expect(portal.row("Pinned")).toContainText("Read-onlyFrom its own hint");
  await expect(change).toHaveCount(0);
});

test("a tool keeps its labels when its settings are saved", async ({ portal, page, sandgate, outside }) => {
  // An HTTP-API tool is read-only by its methods, and takes no such label.
  const { readOnly: _, ...httpLabels } = LABELS;
  await sandgate.api("POST", "/http-tools", { name: "get_order", request: { url: outside.url }, ...httpLabels });
  await sandgate.api("PUT", "/tools/web_search", { config: { provider: "tavily", apiKey: "unused", ...LABELS } });
  const saved = async (id) => (await sandgate.api("GET", `/tools/${id}`)).config;

  await portal.signIn("#/tools/get_order");
  await portal.field("Description").fill("Finds an order.");
  await portal.click("Save changes");
  await expect.poll(() => saved("get_order")).toMatchObject({ description: "Finds an order." });
  expect(await saved("get_order")).toMatchObject(httpLabels);

  await expect(page.locator("form[data-dirty], [aria-busy], [inert]")).toHaveCount(0);
  await page.goto(`${sandgate.url}/#/tools/web_search`);
  await portal.field("Default max results").fill("7");
  await portal.click("Save changes");
  await expect.poll(() => saved("web_search")).toMatchObject({ defaultMaxResults: 7 });
  expect(await saved("web_search")).toMatchObject(LABELS);
});
