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
