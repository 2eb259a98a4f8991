import { expect, MARKUP, test } from "./support/portal.js";
import { startProvider } from "./support/provider.js";

test("an issuer is trusted, tested and deleted, and a tool is kept for a group", async ({ portal, page, sandgate }) => {
  const provider = await startProvider();
  await portal.addModel("support");
  await portal.signIn("#/issuers");
  await portal.click("Add an issuer");
  const values = { Name: "company", "Issuer URL": provider.url, Audience: MARKUP, "Requests a minute": "30" };
  for (const [label, value] of Object.entries(values)) await portal.field(label, portal.dialog).fill(value);
  await portal.field("support", portal.dialog).check();
  await portal.audit();
  await portal.click("Add issuer");
  for (const text of ["support", "Requests a minute: 30"]) await expect(portal.row("company")).toContainText(text);
  await portal.click("Test company");
  await portal.sees("company signs with 3 keys.");
  await portal.audit();
  const token = await provider.token({ sub: "alice", aud: MARKUP });
  expect((await sandgate.chat(token, "support", "Hello")).status).toBe(200);

  await portal.click("Delete company");
  await portal.click("Delete", portal.dialog);
  await portal.sees("No issuers yet");
  expect((await sandgate.chat(token, "support", "Hello")).status).toBe(401);
  await provider.stop();

  await page.goto(`${sandgate.url}/#/models/support`);
  await portal.tab("Tools");
  await portal.click("Add rule");
  const rule = page.getByRole("group", { name: "Rule", exact: true });
  await portal.field("Tools", rule).fill("refund*");
  await portal.field("Groups", rule).fill("finance\nboard");
  await portal.audit();
  await portal.click("Save changes");
  const saved = async () => (await sandgate.api("GET", "/ai-gateways/support")).parameters.toolAccess;
  await expect.poll(saved).toEqual({ "refund*": ["finance", "board"] });
});
