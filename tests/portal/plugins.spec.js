import { component, expect, MARKUP, test } from "./support/portal.js";

const file = (buffer) => ({ name: "plugin.wasm", mimeType: "application/wasm", buffer });

test("a plugin is uploaded, reviewed, granted, upgraded, rolled back and removed", async ({
  portal,
  page,
  sandgate,
}) => {
  const setting = { type: "string", title: MARKUP, description: MARKUP, enum: [MARKUP] };
  const config = { type: "object", properties: { setting, child: { $ref: "#" } } };
  const version = (version, capabilities) =>
    file(component("tiny", { id: "tiny", version, description: MARKUP, capabilities, config }));
  const choose = (chosen) => portal.field("Choose a .wasm file").setInputFiles(chosen);
  await portal.signIn("#/plugins");
  await portal.click("Install a plugin");
  await portal.refused(400, () => choose(file(Buffer.from(MARKUP))));
  await expect(portal.dialog.locator(".notice.bad")).toBeVisible();
  await portal.audit();

  await choose(version("1 <b>", { cache: true }));
  const asks = portal.card("What it asks for");
  await expect(asks.getByRole("listitem")).toHaveText(["A cache in memoryNot granted"]);
  await portal.sees("Not signed");
  await portal.click("Grant all");
  await expect(asks.getByRole("listitem")).toHaveText(["A cache in memoryGranted"]);
  expect((await sandgate.api("POST", "/tools/tiny/call")).result).toContain("with a cache");

  await portal.click("Upgrade");
  await choose(version("2", { cache: true, hosts: ["https://api.example"] }));
  await portal.sees("Requests to https://api.example", portal.card("Version 2 is waiting"));
  await portal.sees(MARKUP);
  await portal.audit();
  await portal.click("Grant and upgrade");
  await portal.click("Roll back to 1 <b>");
  await expect(portal.row("1 <b>")).toContainText("Active");
  await portal.click("Choose…");
  await portal.dialog.getByLabel("A cache in memory").uncheck();
  await portal.click("Save");
  await portal.sees("Needs grant");

  await portal.follow("Open the tool");
  await portal.field(MARKUP).first().selectOption(MARKUP);
  await portal.click("Save and enable");
  await portal.sees(/^Enabled$/);
  await portal.audit();
  await portal.addModel("assistant", { enabledToolIds: ["tiny"] });
  await page.goBack();
  await portal.click("Remove");
  await portal.refused(409, () => portal.click("Remove", portal.dialog));
  await portal.sees(/used by.*assistant/, portal.dialog);
  await portal.click("Remove anyway");
  await portal.sees("No plugins are installed");
});

test("a plugin's log and its crash are shown as text", async ({ portal, page, sandgate }) => {
  await sandgate.api("POST", "/plugins", component("hostile"));
  await sandgate.api("POST", "/tools/hostile/call", { name: "say", arguments: { text: MARKUP } });
  await portal.signIn("#/tools/hostile");
  await portal.field("Tool").selectOption("crash");
  await portal.field("Message").fill(MARKUP);
  await portal.click("Run");
  await page.getByText("Why it failed").click();
  await portal.sees(MARKUP, page.getByRole("region", { name: "Result" }));
  await page.goto(`${sandgate.url}/#/plugins/hostile`);
  await expect(portal.row("Info")).toContainText(MARKUP);
  await expect(portal.row(/Error/).first()).toContainText(MARKUP);
  await portal.audit();
});

test("a signed plugin is pulled with a login, and its signer's name is only a claim", async ({
  portal,
  sandgate,
  outside,
}) => {
  outside.artifact = sandgate.signed(component("tiny", { id: "tiny", version: "1" }), MARKUP);
  const reference = `${new URL(outside.url).host}/acme/tiny:1`;
  await portal.signIn("#/plugins");
  await portal.click("Install a plugin");
  await portal.tab("Pull from a registry");
  await portal.field("Reference").fill(reference);
  await portal.refused("status of", () => portal.click("Pull"));
  await portal.sees(/cannot pull/i);
  await portal.dialog.getByText("More options").click();
  await portal.field("User name").fill("pat");
  await portal.field("Password or token").fill("right");
  await portal.click("Pull");
  await expect(portal.card("About")).toContainText(`${reference}@sha256:`);
  await expect(portal.card("About")).toContainText(`${MARKUP}Unknown key: the name is only its claimed25519:`);
  await portal.audit();
  await portal.click("Upgrade");
  await portal.tab("Pull from a registry");
  await expect(portal.field("Reference")).toHaveValue(reference);
});
