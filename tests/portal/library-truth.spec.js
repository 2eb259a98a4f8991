// The pages of tools, plugins, collections and skills lose nothing, and say what is so.

import { component, expect, test } from "./support/portal.js";

const file = (name, contents) => ({ name, mimeType: "text/plain", buffer: Buffer.from(contents) });
const settled = (page) => expect(page.locator("form[data-dirty], [aria-busy], [inert]")).toHaveCount(0);

test("an HTTP tool's arguments follow its placeholders, and nothing is lost or stale", async ({
  portal,
  page,
  sandgate,
  outside,
}) => {
  const number = { type: "integer", description: "On the receipt." };
  await sandgate.api("POST", "/http-tools", {
    name: "order",
    inputSchema: { type: "object", properties: { number }, required: ["number"] },
    request: { url: `${outside.url}/orders/{number}` },
  });
  const saved = () => sandgate.api("GET", "/http-tools/order");
  const save = async (heading) => {
    await portal.click("Save changes");
    await heading.waitForElementState("hidden");
    await settled(page);
  };
  const heading = () => page.getByRole("heading", { level: 1 }).elementHandle();
  await portal.signIn("#/tools/order");
  await portal.field("URL").fill(`${outside.url}/orders/{code}`);
  await save(await heading());
  expect((await saved()).inputSchema).toEqual({ type: "object", properties: { code: number }, required: ["code"] });

  await portal.field("URL").fill(`${outside.url}/{shop}/orders/{code}`);
  await page.getByText("More options").filter({ visible: true }).click();
  await portal.field("Body").fill('{"shop": "{shop}"}');
  await portal.field("Body type").selectOption("form");
  await portal.click("Add to Form filters");
  await portal.field("Form filters: name").fill("shop");
  await portal.field("Form filters: value").fill("comma");
  await portal.tab("Arguments and reply");
  await page.getByText("More options").filter({ visible: true }).click();
  await portal.field("An argument that is left out").selectOption("Is not sent");
  await save(await heading());
  expect(await saved()).toMatchObject({
    inputSchema: { required: ["code", "shop"] },
    sendDefaults: false,
    request: { formFilters: { shop: "comma" } },
  });

  await portal.follow("Tools");
  await portal.click("Import OpenAPI");
  await portal.field("Document").fill(
    JSON.stringify({
      openapi: "3.0.0",
      info: { title: "Shop", version: "1" },
      servers: [{ url: outside.url }],
      security: [{ key: [] }],
      components: { securitySchemes: { key: { type: "apiKey", in: "header", name: "X-Key" } } },
      paths: { "/stock": { get: { operationId: "stock" } } },
    }),
  );
  await portal.click("Preview");
  await expect(portal.row("stock")).toBeVisible();
  await page.keyboard.press("Escape");
  await portal.click("Cancel", page.getByRole("dialog", { name: "Discard your changes?" }));
  await portal.click("Import 1 tool");
  await expect(portal.dialog).toHaveCount(0);
  await portal.follow("Try stock");
  await portal.sees("X-Key has no value yet");
  await portal.tab("Secrets");
  await portal.field("Secret headers: value").fill("hidden-token");
  await save(await heading());
  await expect(page.locator(".toast.warn, .notice.warn")).toHaveCount(0);

  await sandgate.api("PUT", "/tools/current_time", {});
  await page.goto(`${sandgate.url}/#/tools/current_time`);
  await portal.tab("Flow control");
  await portal.field("Hold every call").selectOption("Yes");
  await sandgate.api("PUT", "/tools/current_time", { enabled: false });
  await portal.refused(412, () => portal.click("Save changes"));
  expect((await sandgate.api("GET", "/tools/current_time")).enabled).toBe(false);
});

test("an upgrade asks about the wrong file, and a grant ends its warning", async ({ portal, page, sandgate }) => {
  const choose = (bytes) => portal.field("Choose a .wasm file").setInputFiles(file("plugin.wasm", bytes));
  const version = (id, version) => component("tiny", { id, version, capabilities: { cache: true } });
  await portal.signIn("#/plugins");
  await portal.click("Install a plugin");
  await portal.refused(400, () => choose("{}"));
  await portal.sees("The file is not WebAssembly");
  await portal.refused(400, () => choose(""));
  await portal.sees("The file is empty");
  await choose(version("tiny", "1.10"));
  await expect(portal.card("Changes to its tools")).toContainText("label Added");
  await expect(page.locator(".toast.warn")).toContainText("without a grant");
  await portal.click("Grant all");
  await portal.sees(/^Serving$/);
  await expect(page.locator(".toast.warn")).toHaveCount(0);

  await portal.click("Upgrade");
  await portal.refused(409, () => choose(version("other", "2")));
  await portal.click("Cancel", page.getByRole("dialog", { name: "Install another plugin?" }));
  await expect(portal.dialog.getByRole("progressbar")).toHaveCount(0);
  await expect(sandgate.api("GET", "/plugins/other")).rejects.toThrow("no such plugin");
  await portal.refused(409, () => choose(version("tiny", "1.9")));
  await portal.click("Install it", page.getByRole("dialog", { name: "Install an older version?" }));
  await expect(portal.row("Active")).toContainText("1.9");
});

test("files are saved one by one and found, and a deletion names the models that it breaks", async ({
  portal,
  page,
  sandgate,
}) => {
  const { id } = await sandgate.api("POST", "/collections", { collectionName: "Staff" });
  const skill = { slug: "refunds", instructions: "Be kind." };
  const skills = [(await sandgate.api("POST", "/skills", skill)).id];
  await portal.addModel("clerk", { knowledgeCollections: [id], skills });
  const problems = async () => (await sandgate.api("GET", "/ai-gateways/clerk")).problems;

  await portal.signIn("#/skills");
  await portal.click("Delete refunds");
  await portal.sees("The model clerk will serve without it.", portal.dialog);
  await portal.click("Delete", portal.dialog);
  await expect.poll(problems).toEqual([expect.stringContaining("no skill `refunds`")]);
  await portal.sees("No skills yet");
  await portal.click("Import");
  await portal.field("Choose a JSON Lines file").setInputFiles(file("skills.jsonl", JSON.stringify(skill)));
  await expect(portal.row("refunds")).toContainText("clerk");
  expect(await problems()).toEqual([]);

  await page.goto(`${sandgate.url}/#/collections/${id}`);
  const files = [file("people.txt", "Émile keeps the keys."), file("bad.jsonl", "{"), file("hours.txt", "Open at 9.")];
  await portal.refused(400, () => portal.field("Choose files, or drop them here").setInputFiles(files));
  await expect(page.locator(".notice.bad")).toContainText(/Saved 2 of 3 files\. Not saved:\s*bad\.jsonl/);
  await expect(portal.row("Indexed")).toHaveCount(2);
  const rows = page.locator("tbody tr");
  for (const [wanted, found] of [
    ["émile", [/people/]],
    ["HOURS.txt", [/hours/]],
    ["nobody", []],
  ]) {
    await portal.field("Find text in the documents").fill(wanted);
    await page.keyboard.press("Enter");
    await expect(rows).toHaveText(found);
  }
  await portal.sees("No document matches.");
  await page.keyboard.press("Escape");
  await expect(rows).toHaveCount(2);
  await portal.click("Search");
  await expect(portal.field("Question")).toHaveAttribute("aria-invalid", "true");

  await portal.click("Delete");
  await portal.sees("The model clerk will fail to search it.", portal.dialog);
  await portal.click("Delete", portal.dialog);
  await expect.poll(problems).toEqual([expect.stringContaining("no collection")]);
});
