import { expect, test } from "./support/portal.js";

const file = (name, text) => ({ name, mimeType: "application/octet-stream", buffer: Buffer.from(text) });

test("a dictionary is uploaded and deleted on the plugin's page", async ({ portal, sandgate }) => {
  const model = await portal.addModel("writer", { stages: [{ id: "spellcheck", config: { language: "xx" } }] });
  const problems = async () => (await sandgate.api("GET", `/ai-gateways/${model.id}`)).problems.join();
  expect(await problems()).toContain("lacks xx.aff and xx.dic");

  await portal.signIn("#/plugins/spellcheck");
  const files = [file("xx.aff", "SET UTF-8\n"), file("xx.zip", "PK"), file("xx.dic", "1\nthe\n")];
  await portal.refused(400, () => portal.field("Choose files, or drop them here").setInputFiles(files));
  await portal.sees("xx.zip is not uploaded");
  await expect(portal.row("xx.dic")).toBeVisible();
  await portal.audit();
  expect(await problems()).toBe("");

  await portal.click("Delete xx.dic");
  await portal.click("Delete", portal.dialog);
  await expect(portal.row("xx.dic")).toHaveCount(0);
  expect(await problems()).toContain("lacks xx.dic");
});
