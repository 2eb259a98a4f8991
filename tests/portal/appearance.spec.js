import { CALLER_KEY, expect, test } from "./support/portal.js";

test.describe("on a phone in the dark", () => {
  test.use({ viewport: { width: 375, height: 700 }, colorScheme: "dark" });

  test("every section fits and passes axe", async ({ portal, page, sandgate }) => {
    const { name } = await portal.addModel("a-long-name".repeat(10));
    await sandgate.chat(CALLER_KEY, name, "Hello");
    await portal.signIn();
    const sections = await page.locator("nav a").allTextContents();
    expect(sections).toHaveLength(16);
    for (const section of sections.toReversed()) {
      await portal.click("Menu");
      await page.getByRole("navigation").getByRole("link", { name: section }).click();
      await expect(page.getByRole("heading", { level: 1 })).toHaveText(section);
      await portal.audit();
    }
  });
});

test("the keyboard reaches the content, dialogs and tabs, and the theme is kept", async ({ portal, page }) => {
  await portal.signIn("#/tools");
  await portal.click("Theme: system");
  await portal.click("Theme: light");
  await page.reload();
  await expect(page.locator("html")).toHaveCSS("color-scheme", "dark");
  await portal.sees("current_time");
  for (const key of ["Tab", "Enter", "Tab", "Tab", "Enter"]) await page.keyboard.press(key);
  await expect(portal.field("Name")).toBeFocused();
  for (const key of ["Shift+Tab", "ArrowRight"]) await page.keyboard.press(key);
  await portal.sees("Secret headers");
  await page.keyboard.press("Escape");
  await expect(page.getByRole("button", { name: "Add an HTTP tool" })).toBeFocused();
});
