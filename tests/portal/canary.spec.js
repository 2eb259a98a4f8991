import { CALLER_KEY, component, expect, MARKUP, test } from "./support/portal.js";

test("a canary is started, watched, promoted, and shown when it is rolled back", async ({ portal, sandgate }) => {
  const version = (version, capabilities) => component("tiny", { id: "tiny", version, capabilities });
  const upgrade = async (buffer, share) => {
    await portal.field("Canary (% of requests)").fill(share);
    await portal.field("Choose a .wasm file").setInputFiles({ name: "t.wasm", mimeType: "application/wasm", buffer });
  };
  const call = async (user, text = "") => {
    const reply = await sandgate.chat(CALLER_KEY, "assistant", `call label {"text":"${text}"}`, { user });
    return (await reply.json()).choices[0].message.content;
  };
  const canary = async () => (await sandgate.api("GET", "/plugins/tiny")).canary;
  await sandgate.api("POST", "/plugins", version("1"));
  await sandgate.api("PUT", "/tools/tiny", { config: {} });
  await portal.addModel("assistant", { enabledToolIds: ["tiny"] });
  await portal.signIn("#/plugins/tiny");

  await portal.click("Upgrade");
  await portal.refused(400, () => upgrade(version(MARKUP, { cache: true }), "half"));
  await upgrade(version(MARKUP, { cache: true }), "50%");
  await portal.click("Grant and serve to 50%");
  const card = portal.card(`Version ${MARKUP} serves 50% of requests`);
  await expect(card).toBeVisible();
  const users = {};
  for (let user = 0; !users.old || !users.new; user++) {
    users[(await call(`user-${user}`)).includes("with a cache") ? "new" : "old"] = `user-${user}`;
  }
  // The label of a component that no test has written one into.
  const failing = "not <-the-label-goes-here->";
  await call(users.new, failing);
  await expect.poll(async () => (await canary()).new.errors).toBe(1);
  await portal.click("Update the figures");
  await expect(card.getByRole("row").filter({ hasText: "Canary" })).toContainText(/1 \([\d.]+%\)/);
  await portal.audit();

  for (let round = 0; round < 30; round++) await Promise.all([call(users.old), call(users.new, failing)]);
  await expect.poll(async () => (await canary()).state).toBe("rolled-back");
  await portal.click("Update the figures");
  await portal.sees(/The new version failed in \d+ of/, portal.card(`Version ${MARKUP} was rolled back`));
  await portal.audit();
  await portal.click("Discard");
  await portal.sees(/^Serving$/);

  await portal.click("Upgrade");
  await upgrade(version("3"), "5");
  await portal.click("Promote");
  await portal.sees("It serves every request");
  expect(await sandgate.api("GET", "/plugins/tiny")).toMatchObject({ version: "3", canary: null });
});
