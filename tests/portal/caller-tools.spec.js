import { expect, test } from "./support/portal.js";

test.use({
  config: { of: (url) => ({ models: { "@shared/small": { baseAddress: `${url}/v1`, modelName: "small" } } }) },
});

test("a model's tools are offered beside a caller's own", async ({ portal, sandgate }) => {
  const parameters = { modelName: "@shared/small" };
  const { id } = await sandgate.api("POST", "/ai-gateways", { name: "coder", parameters });
  await portal.signIn(`#/models/${id}`);
  await portal.field("When a caller has tools").selectOption("Offer both");
  await portal.click("Save changes");
  const saved = async () => (await sandgate.api("GET", `/ai-gateways/${id}`)).parameters.callerTools;
  await expect.poll(saved).toBe("merge");
});
