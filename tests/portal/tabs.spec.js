import { expect, test } from "./support/portal.js";

test("an organisation changes only on purpose, and a tab outlives what another does", async ({
  portal,
  page,
  sandgate,
}) => {
  const acme = await sandgate.api("POST", "/orgs", { name: "Acme" });
  const birch = await sandgate.api("POST", "/orgs", { name: "Birch" });
  await portal.signIn("#/skills");
  await portal.field("Organisation").focus();
  await page.keyboard.press("ArrowDown");
  await expect(page.getByRole("button", { name: "Switch" })).toBeVisible();
  await expect(page).toHaveURL(/org=default$/);
  await page.keyboard.press("Enter");
  await expect(page).toHaveURL(new RegExp(`#/skills\\?org=${acme.id}$`));
  await expect(page.getByRole("link", { name: "Models" })).toHaveAttribute("href", `#/models?org=${acme.id}`);
  await portal.audit();

  await sandgate.api("DELETE", `/orgs/${acme.id}`);
  await portal.follow("Collections");
  await portal.sees("This organisation has been deleted");
  await portal.click("Open Birch", portal.dialog);
  await expect(portal.field("Organisation")).toHaveValue(birch.id);
  await portal.audit();

  const other = await page.context().newPage();
  await other.goto(`${sandgate.url}/#/skills?org=${acme.id}`);
  await expect(other.getByRole("heading", { name: "There is no such organisation" })).toBeVisible();
  await other.getByRole("button", { name: "Sign out" }).click();
  await other.getByLabel("Admin key").fill(birch.adminKey);
  await other.keyboard.press("Enter");
  await expect(other.getByRole("banner")).toBeVisible();
  await portal.follow("Organisations");
  await portal.sees("Someone else has signed in");
  portal.errors = portal.errors.filter((text) => !/^Failed to load resource.*40[34]/.test(text));
});

test("Escape does not close the dialog of a key that is shown once", async ({ portal, page }) => {
  await portal.signIn("#/organisations");
  await portal.click("Create an organisation");
  await portal.field("Name").fill("Acme");
  await page.keyboard.press("Enter");
  await portal.sees("Keys are not shown again.");
  await page.keyboard.press("Escape");
  await page.keyboard.press("Escape");
  await portal.click("Done");
  await expect(portal.dialog).toHaveCount(0);
});
