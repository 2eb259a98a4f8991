import { component, expect, test } from "./support/portal.js";

test("Escape asks about unsaved work when nothing has the focus", async ({ portal, page }) => {
  await portal.signIn("#/skills");
  await portal.click("Write a skill");
  await portal.field("Slug").fill("refunds");
  await portal.field("Slug").blur();
  const question = page.getByRole("dialog", { name: "Discard your changes?" });
  await page.keyboard.press("Escape");
  await expect(question).toBeVisible();
  await page.keyboard.press("Escape");
  await expect(question).toHaveCount(0);
  await expect(portal.field("Slug")).toHaveValue("refunds");
});

test("a stale form does not change the consent to recording", async ({ portal, sandgate }) => {
  const route = "/plugins/tiny/recording";
  await sandgate.api("POST", "/plugins", component("tiny", { id: "tiny", version: "1" }));
  await portal.signIn("#/plugins/tiny");
  await portal.click("Change consent…");
  await portal.field("This organisation's calls").selectOption({ label: "Recorded, and shared with the operator" });
  await sandgate.api("PUT", route, { consent: "private" });
  await portal.refused(412, () => portal.click("Save"));
  expect((await sandgate.api("GET", route)).consent).toBe("private");
});
