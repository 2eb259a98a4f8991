import { readFileSync } from "node:fs";
import { CALLER_KEY, component, expect, MARKUP, test } from "./support/portal.js";

test("requests are filtered, charted, exported and shown as a timeline", async ({
  portal,
  page,
  sandgate,
  outside,
}) => {
  // It is granted nothing, so its request is denied.
  await sandgate.api("POST", "/plugins", component("tide"));
  await sandgate.api("PUT", "/tools/tide", { config: { url: `${outside.url}/tides`, apiKey: "hidden-token" } });
  await portal.addModel(MARKUP, { enabledToolIds: ["tide"], keepBodies: true, temperature: 1 });
  await portal.addModel("plain");
  for (let sent = 0; sent < 50; sent++) await sandgate.chat(CALLER_KEY, "plain", "Hello");
  await sandgate.chat(CALLER_KEY, "plain", "fail", { user: "=cmd|' /C calc'!A0" });
  await sandgate.chat(CALLER_KEY, MARKUP, `call tide ${JSON.stringify({ harbour: MARKUP })}`, { user: MARKUP });

  await portal.signIn("#/history");
  const rows = page.locator("tbody tr");
  await expect(page.locator(".figure")).toHaveText(["52", "1", /s$/, "1,300"]);
  const plot = page.getByRole("slider", { name: "Errors over time" });
  await plot.press("Home");
  await expect(plot).toHaveAttribute("aria-valuetext", /: 0$/);
  await expect(plot.locator("i:visible")).toHaveCount(1);
  await expect(rows).toHaveCount(50);
  await portal.click("Show more");
  await expect(rows).toHaveCount(52);

  await portal.field("Status").selectOption("Error");
  await expect(rows).toHaveText([/Error 529/]);
  const [saved] = await Promise.all([page.waitForEvent("download"), portal.click("Export CSV")]);
  const lines = readFileSync(await saved.path(), "utf8")
    .trim()
    .split("\r\n");
  expect(lines).toEqual([expect.stringMatching(/^id,/), expect.stringContaining(",'=cmd|")]);
  await rows.getByRole("link").click();
  await portal.sees(`Overloaded ${MARKUP}`);
  await page.goBack();
  await portal.field("Tool").fill("tide");
  await portal.sees("No requests match");
  await portal.field("Status").selectOption("All");
  await expect(rows).toHaveCount(1);
  await expect(rows.getByText(MARKUP)).toHaveCount(2);
  await portal.audit();

  await rows.getByRole("link").click();
  await expect(page.getByRole("table", { name: "Timeline" }).locator("tbody tr")).toHaveText([
    /^parametersStage/,
    /^stand-inModel.*Success.*25$/,
    /^tideTool · tide .*Denied: .*127\.0\.0\.1.*Error[\d.]+ m?s[\d.,]+[KM]?–$/,
    /^stand-inModel/,
  ]);
  await portal.sees("<img src=x", portal.card("Request").last());
  await portal.audit();
});
