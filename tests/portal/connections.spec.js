import { expect, test } from "./support/portal.js";
import { connectInPlayground } from "./support/user-resource.js";

test("an admin signs in to an MCP server from the playground, and revokes the connection", async ({ portal }) => {
  await portal.signIn();
  const { provider, url, say, stop } = await connectInPlayground(portal);
  await say("call whoami {}");
  await portal.sees(/The tool said: alice with \*+/);

  await portal.follow("Connections");
  await expect(portal.row(url)).toContainText("operator");
  await portal.audit();
  await portal.click(`Revoke operator at ${url}`);
  await portal.click("Revoke", portal.dialog);
  await portal.sees("No connections");
  expect(await provider.count("/token/revocation")).toBeGreaterThan(0);
  await stop();
});
