import { expect, test } from "./support/portal.js";

const [ID, OWNER] = ["9007199254740993", "1234567890123456789"];

function addPetTool({ sandgate, outside }) {
  return sandgate.api("POST", "/http-tools", {
    name: "delete_pet",
    description: "Deletes a pet.",
    inputSchema: {
      type: "object",
      properties: { id: { type: "integer" }, notify: { type: "boolean" } },
      required: ["id"],
    },
    request: { method: "DELETE", url: `${outside.url}/echo/{id}`, body: { notify: "{notify}" } },
  });
}

/** Saves, and runs `meanwhile` before the request reaches the server. */
async function saveSlowly(portal, meanwhile) {
  const { promise, resolve } = Promise.withResolvers();
  await portal.page.route(/\/(http-tools|ai-gateways)\/[^/]+$/, resolve, { times: 1 });
  await portal.click("Save changes");
  const route = await promise;
  await meanwhile();
  await route.continue();
  await settled(portal.page);
}

const settled = (page) => expect(page.locator("[aria-busy], [inert]")).toHaveCount(0);

test("long numbers and false reach a tool as they were typed", async ({ portal, page, outside }) => {
  await addPetTool(portal);
  await portal.signIn("#/tools/delete_pet");
  const [settings, trial] = [portal.card("Settings"), portal.card("Try it")];
  await portal.tab("JSON", settings);
  const definition = portal.field("As JSON", settings);
  await definition.fill((await definition.inputValue()).replace('"body": {', `"body": {"owner": ${OWNER},`));
  await portal.click("Save changes");
  await expect(portal.field("URL")).toBeVisible();
  await portal.tab("JSON", settings);
  expect(await definition.inputValue()).toContain(`"owner": ${OWNER}`);

  await portal.field("ID").fill("18446744073709551617");
  await portal.click("Run");
  await portal.sees("Sandgate would round 18446744073709551617.");
  await portal.field("ID").fill(ID);
  await portal.field("Notify").selectOption("false");
  await portal.tab("JSON", trial);
  expect(await portal.field("As JSON", trial).inputValue()).toContain(`"id": ${ID}`);
  await portal.click("Run");
  await expect(page.getByRole("region", { name: "Result" })).toContainText(`"owner": ${OWNER}`);
  const calls = outside.requests.filter((it) => it.url.startsWith("/echo/"));
  expect(calls).toMatchObject([{ url: `/echo/${ID}`, body: { notify: false } }]);
});

test("a row with no name, and what is typed during a save, are not lost", async ({ portal, page, sandgate }) => {
  await addPetTool(portal);
  const { id } = await portal.addModel("clerk");
  await portal.signIn("#/tools/delete_pet");
  await portal.click("Add to Headers");
  await portal.field("Headers: value").fill("blue");
  await portal.click("Save changes");
  await portal.sees("Give a name, or remove this row.");
  await expect(portal.field("Headers: name")).toBeFocused();
  await portal.field("Headers: name").fill("X-Team");

  const oldHeading = await page.getByRole("heading", { level: 1 }).elementHandle();
  await saveSlowly(portal, () => portal.field("Description").fill("Typed later"));
  await oldHeading.waitForElementState("hidden");
  await expect(portal.field("Description")).toHaveValue("Typed later");
  await expect(portal.field("Description")).toBeFocused();
  await portal.sees("Unsaved changes");
  await portal.click("Save changes");
  await expect
    .poll(() => sandgate.api("GET", "/http-tools/delete_pet"))
    .toMatchObject({ description: "Typed later", request: { headers: { "X-Team": "blue" } } });
  await settled(page);

  await page.goto(`${sandgate.url}/#/models/${id}`);
  await portal.field("Name").fill("teller");
  await saveSlowly(portal, () => portal.field("Upstream model").fill("later"));
  await expect(portal.field("Upstream model")).toHaveValue("later");
  await portal.sees("Unsaved changes");
  await portal.click("Save changes");
  await expect
    .poll(() => sandgate.api("GET", `/ai-gateways/${id}`))
    .toMatchObject({ name: "teller", parameters: { modelName: "later" } });
});
