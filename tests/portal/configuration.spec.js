import { readFileSync } from "node:fs";
import { expect, MARKUP, test } from "./support/portal.js";

test("an export is edited, reviewed and applied, and its new key is shown once", async ({ portal, page, sandgate }) => {
  await portal.addModel("assistant", { apiKey: "a-stored-secret" });
  await portal.signIn("#/configuration");
  const [download] = await Promise.all([page.waitForEvent("download"), portal.click("Export")]);
  const file = JSON.parse(readFileSync(await download.path(), "utf8"));
  const choose = () =>
    portal
      .field("Choose a file to apply")
      .setInputFiles({ name: "org.json", mimeType: "application/json", buffer: Buffer.from(JSON.stringify(file)) });
  const changes = page.getByRole("region", { name: "Changes" });
  await choose();
  await portal.sees("already as this file describes it", changes);

  Object.assign(file.gateways[0].parameters, { baseAddress: "https://models.example/v1", systemInstruction: MARKUP });
  file.keys.push({ name: "web", gateways: ["assistant"] });
  await portal.refused(400, choose);
  await portal.sees(/no value is given for GATEWAY_ASSISTANT_API_KEY/, changes);
  await portal.field("GATEWAY_ASSISTANT_API_KEY").fill("a-new-secret");
  await portal.click("Show changes");
  await portal.sees("A secret changes.", changes);
  await expect(changes.locator(".nested").filter({ hasText: "Reach of assistant" })).toContainText("models.example");
  await expect(changes).not.toContainText("a-new-secret");
  await portal.audit();

  await portal.click("Apply 2 changes");
  await portal.sees(/^sg-/, portal.dialog);
  expect((await sandgate.api("GET", "/ai-gateways/assistant")).parameters.systemInstruction).toBe(MARKUP);
});

test("a refused reload is shown to the operator", async ({ portal, sandgate }) => {
  sandgate.rewriteConfig({ gateway: [] });
  await expect.poll(async () => (await sandgate.api("GET", "/configuration/reload")).refused).toBe(true);
  await portal.signIn();
  await portal.sees(/The configuration file was refused/);
  await portal.follow("Configuration");
  await portal.sees("Choose a file to apply");
  await portal.sees(/gateway: unknown key/);
  await portal.audit();
});
