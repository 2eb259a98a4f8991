import { readFileSync } from "node:fs";
import { CALLER_KEY, expect, MARKUP, test } from "./support/portal.js";

const file = (name, text) => ({ name, mimeType: "text/plain", buffer: Buffer.from(text) });

test("files go into a collection with progress, are searched, and reach a model", async ({
  portal,
  page,
  outside,
  sandgate,
}) => {
  const { id } = await portal.addModel("assistant");
  await portal.signIn("#/collections");
  await portal.click("Create a collection");
  await portal.field("Name").fill(MARKUP);
  await portal.field("Context").fill(MARKUP);
  await portal.click("Create");
  const choose = (files) => portal.field("Choose files, or drop them here").setInputFiles(files);
  await portal.refused(400, () => choose(file("bad.jsonl", "{")));
  await portal.sees(/bad\.jsonl/);

  const release = outside.hold();
  await choose([
    file("<b id=injected>.txt", `A refund takes five days. ${MARKUP}`),
    file("stock.csv", "item,count\nrope,4\nbuoy,9"),
  ]);
  await portal.sees("Indexed 0 of 3");
  await expect(page.getByRole("progressbar", { name: "Indexing" })).toBeVisible();
  release();
  await expect(portal.row("Indexed")).toHaveCount(3);
  await portal.field("Question").fill("a refund takes how many days");
  await portal.click("Search");
  await expect(page.getByRole("region", { name: "Search results" }).locator(".nested").first()).toContainText(
    /<b id=injected>.*Score.*<img/,
  );
  await portal.audit();

  await portal.click("stock.csv:1");
  await portal.field("Text").fill("No rope is left.");
  await portal.click("Save");
  await portal.click("Delete stock.csv:2");
  await portal.click("Delete", portal.dialog);
  await expect(page.locator("tbody tr")).toHaveCount(2);
  await portal.field("Find text in the documents").fill("rope is");
  await page.keyboard.press("Enter");
  await expect(page.locator("tbody tr")).toHaveText([/No rope is left/]);

  await page.goto(`${sandgate.url}/#/models/${id}`);
  await portal.tab("Pipeline");
  await page.getByText("Retrieval", { exact: true }).click();
  await page.getByLabel(MARKUP).check();
  await portal.click("Save changes");
  await portal.sees(/^Saved$/);
  await sandgate.chat(CALLER_KEY, "assistant", "A refund takes how many days?");
  expect(JSON.stringify(outside.last("/v1/chat").body)).toContain("takes five days");
});

test("skills are written, exported, deleted and imported", async ({ portal, page, sandgate }) => {
  await portal.signIn("#/skills");
  await portal.click("Write a skill");
  await portal.field("Slug").fill(MARKUP);
  await portal.field("Description").fill(MARKUP);
  await portal.field("Instructions").fill(`</textarea>${MARKUP}`);
  await portal.field("Tools that it shows").fill("get_order");
  await portal.refused(400, () => portal.click("Save"));
  await expect(portal.field("Slug")).toHaveAttribute("aria-invalid", "true");
  await page.keyboard.press("Escape");
  await portal.click("Cancel", page.getByRole("dialog", { name: "Discard your changes?" }));
  await portal.field("Slug").fill("refunds");
  await portal.click("Save");
  await portal.click("Edit refunds");
  await expect(portal.field("Instructions")).toHaveValue(`</textarea>${MARKUP}`);
  await portal.field("Slug").fill("returns");
  await portal.click("Save");
  await expect(portal.row("returns")).toContainText(MARKUP);

  const [saved] = await Promise.all([page.waitForEvent("download"), portal.click("Export")]);
  await portal.click("Delete returns");
  await portal.click("Delete", portal.dialog);
  await portal.sees("No skills yet");
  await portal.click("Import");
  await portal.field("Choose a JSON Lines file").setInputFiles(file("skills.jsonl", readFileSync(await saved.path())));
  await expect(portal.row("returns")).toContainText("get_order");
  await portal.audit();

  const { id } = await portal.addModel("assistant", { skills: ["returns"] });
  await page.goto(`${sandgate.url}/#/models/${id}`);
  await portal.tab("Pipeline");
  await expect(page.getByLabel("returns")).toBeChecked();
});

test("a key is shown once even if its form was closed, is confined to its models, and is revoked", async ({
  portal,
  page,
  sandgate,
}) => {
  await Promise.all([portal.addModel("open"), portal.addModel("closed")]);
  await portal.signIn("#/keys");
  await portal.click("Create a key");
  await portal.field("Name").fill(MARKUP);
  await portal.field("Fixed user id").fill(MARKUP);
  await portal.field("open").check();
  await page.route("**/keys", async (route) => {
    await page.keyboard.press("Escape");
    await expect(portal.dialog).toHaveCount(0);
    await route.continue();
  });
  await portal.click("Create key");
  await portal.click("Copy key");
  const key = await page.evaluate(() => navigator.clipboard.readText());
  await portal.click("Done");
  await expect(portal.row(MARKUP)).toContainText(`Ends in ${key.slice(-4)}`);
  expect(await page.content()).not.toContain(key);
  await portal.audit();

  const statuses = () =>
    Promise.all(["open", "closed"].map(async (model) => (await sandgate.chat(key, model, "Hello")).status));
  expect(await statuses()).toEqual([200, 404]);
  await portal.click(`Revoke ${MARKUP}`);
  await portal.click("Revoke", portal.dialog);
  await expect(portal.row(MARKUP)).toHaveCount(0);
  expect(await statuses()).toEqual([401, 401]);
});
