import { component, expect, MARKUP, test } from "./support/portal.js";

test("a tool is enabled, or configured from its schema with a write-only secret, and tried", async ({
  portal,
  page,
  sandgate,
  outside,
}) => {
  await sandgate.api("POST", "/plugins", component("tide"));
  await sandgate.api("POST", "/plugins/tide/grant");
  await portal.signIn("#/tools");
  await portal.click("Enable current_time");
  await expect(page.getByRole("button", { name: "Disable current_time" })).toBeFocused();
  await portal.audit();

  await portal.field("Search tools").fill("Tide");
  await expect(page.locator(".tool")).toHaveCount(1);
  await portal.click("Configure + enable tide");
  await portal.field("URL").fill(`${outside.url}/tides`);
  await portal.click("Save and enable");
  await expect(portal.field("API key")).toBeFocused();
  await expect(portal.field("API key")).toHaveAttribute("aria-invalid", "true");
  await expect(portal.field("URL")).toHaveValue(`${outside.url}/tides`);
  await portal.audit();
  await portal.field("API key").fill("hidden-token");
  await portal.click("Save and enable");
  await expect(portal.dialog).toHaveCount(0);

  await portal.follow("Try tide");
  await expect(portal.field("API key")).toHaveValue("");
  await portal.field("URL").fill(`${outside.url}/tides/v2`);
  await portal.click("Save changes");
  await expect(page.locator("form[data-dirty], [aria-busy], [inert]")).toHaveCount(0);
  await portal.field("Harbour").fill("Brest");
  await portal.field("Days").fill("2");
  await portal.click("Run");
  await expect(page.getByRole("region", { name: "Result" })).toContainText("<img src=x onerror=alert(1)>");
  expect(outside.last("/tides")).toMatchObject({
    url: "/tides/v2?harbour=Brest&days=2",
    headers: { authorization: "Bearer hidden-token" },
  });
  await portal.tab("JSON", portal.card("Settings"));
  await expect(portal.field("As JSON")).toHaveValue(/"apiKey": "\*{8}"/);
  await portal.audit();
});

test("an HTTP tool is added, edited and deleted, and others are imported", async ({ portal, page, outside }) => {
  await portal.signIn("#/tools");
  await portal.click("Add an HTTP tool");
  await portal.field("Name").fill("get_order");
  await portal.field("Description").fill(MARKUP);
  await portal.field("URL").fill("shop");
  await portal.tab("Secrets");
  await portal.click("Add to Secret headers");
  await portal.field("Secret headers: name").fill("X-Token");
  await portal.field("Secret headers: value").fill("hidden-token");
  await portal.refused(400, () => portal.click("Add tool"));
  await expect(portal.field("URL")).toBeFocused();
  await portal.field("URL").fill(`${outside.url}/orders/{number}`);
  await portal.click("Add tool");

  await portal.tab("Arguments and reply", portal.card("Settings"));
  await portal.field("Keep from the reply").fill("status");
  await portal.click("Save changes");
  await portal.sees("This is not valid JSON");
  await portal.field("Keep from the reply").fill('"status"');
  await portal.click("Save changes");
  await expect(portal.field("URL")).toBeVisible();
  await portal.field("Number").fill("A 1");
  await portal.click("Run");
  await expect(page.getByRole("region", { name: "Result" }).locator("pre")).toHaveText("shipped");
  expect(outside.last("/orders")).toMatchObject({ url: "/orders/A%201", headers: { "x-token": "hidden-token" } });
  await portal.sees(MARKUP);
  await portal.audit();
  await portal.click("Delete");
  await portal.click("Delete", portal.dialog);

  await portal.click("Import OpenAPI");
  const document = `\ufeffopenapi: 3.0.0
info: {title: Shop, version: "1"}
servers: [{url: "${outside.url}"}]
paths:
  /stock:
    get: {operationId: listStock, summary: '${MARKUP}'}
    post: {operationId: addPhoto, requestBody: {required: true, content: {image/png: {}}}}`;
  const file = { name: "shop.yaml", mimeType: "text/yaml", buffer: Buffer.from(document, "utf16le") };
  await portal.field("Choose an OpenAPI file").setInputFiles(file);
  await expect(portal.field("Document")).toHaveValue(/^openapi/);
  await portal.click("Preview");
  await expect(portal.row("listStock")).toContainText(MARKUP);
  await portal.sees("POST /stock is skipped");
  await portal.audit();
  await portal.click("Import 1 tool");
  await expect(portal.dialog).toHaveCount(0);
  await expect(page.getByRole("listitem").filter({ hasText: "HTTP API" })).toHaveText([/listStock/]);
});
