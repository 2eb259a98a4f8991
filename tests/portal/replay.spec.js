import { component, expect, MARKUP, test } from "./support/portal.js";

test("calls are recorded with consent, and a waiting upgrade is replayed on them", async ({ portal, page, sandgate }) => {
  const version = (version, unit, more) =>
    component("forecast", {
      id: "forecast",
      version,
      capabilities: { storage: true, cache: true, directory: "read-write", ...more },
      config: { type: "object", properties: { unit: { default: unit } } },
    });
  await sandgate.api("POST", "/plugins", version("1", "Celsius"));
  await sandgate.api("POST", "/plugins/forecast/grant", {});
  await portal.signIn("#/plugins/forecast");
  const recording = portal.card("Recorded calls");
  await portal.click("Set up recording…");
  await portal.field("Calls to keep").fill("20");
  await portal.click("Save");
  await portal.sees("The last 20 calls", recording);
  await portal.click("Change consent…");
  await portal.field("This organisation's calls").selectOption({ label: "Recorded, for this organisation only" });
  await portal.click("Save");
  await portal.sees("Recorded, for this organisation only", recording);

  await sandgate.api("POST", "/tools/forecast/call", { arguments: { town: MARKUP } });
  await sandgate.api("POST", "/plugins", version("2", "Kelvin", { context: true }));
  await page.reload();
  const waiting = portal.card("Version 2 is waiting");
  await portal.click("Replay recorded calls");
  await portal.sees("1 call replayed, 1 different", waiting);
  await waiting.locator("summary").click();
  await expect(waiting.locator("del")).toContainText("Celsius");
  await expect(waiting.locator("ins")).toContainText("Kelvin");
  await expect(portal.row("Fuel")).toContainText("%");
  await portal.audit();

  const saved = page.waitForEvent("download");
  await portal.click("Export as cases");
  expect((await saved).suggestedFilename()).toBe("cases.toml");

  await sandgate.api("POST", "/plugins?canary=5", version("3", "Celsius"));
  await page.reload();
  await portal.click("Replay recorded calls");
  await portal.sees("1 call replayed, 0 different", portal.card("Version 3 serves 5% of requests"));
});
