import { expect, test } from "./support/portal.js";

test.use({
  config: { of: (url) => ({ models: { "@shared/small": { baseAddress: `${url}/v1`, modelName: "small" } } }) },
});

test("a model is made to search for its tools", async ({ portal, sandgate }) => {
  const parameters = { modelName: "@shared/small" };
  const { id } = await sandgate.api("POST", "/ai-gateways", { name: "finder", parameters });
  await portal.signIn(`#/models/${id}`);
  await portal.tab("Tools");
  await portal.field("Let the model search").selectOption("Always");
  await portal.field("Always visible tools").fill("current_time");
  await portal.click("Save changes");
  const saved = async () => (await sandgate.api("GET", `/ai-gateways/${id}`)).parameters;
  await expect.poll(saved).toMatchObject({ toolSearch: "on", alwaysVisibleTools: ["current_time"] });
});

test("a model is given an API's tools by a pattern", async ({ portal, sandgate }) => {
  for (const name of ["port_tides", "port_berths"]) {
    await sandgate.api("POST", "/http-tools", { name, request: { url: `https://port.example/${name}` } });
  }
  const parameters = { modelName: "@shared/small", enabledToolIds: ["*_tides", "port_berths"] };
  const { id } = await sandgate.api("POST", "/ai-gateways", { name: "pilot", parameters });
  await portal.signIn(`#/models/${id}`);
  await portal.tab("Tools");
  await expect(portal.field("Tools by pattern")).toHaveValue("*_tides");
  await expect(portal.card("Catalogue tools").locator("summary")).toHaveText(["port_berths: all its tools"]);
  await portal.field("Tools by pattern").fill("port_");
  await portal.click("Save changes");
  const saved = async () => (await sandgate.api("GET", `/ai-gateways/${id}`)).parameters.enabledToolIds;
  await expect.poll(saved).toEqual(["port_berths", "port_*"]);
});
