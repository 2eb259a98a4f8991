import { expect, test } from "./support/portal.js";

test("a program's calls are shown under it, and it goes on once one is approved", async ({
  portal,
  page,
  sandgate,
  outside,
}) => {
  const protocolFunctions = [
    { name: "get_order", callbackUrl: `${outside.url}/orders` },
    { name: "pay", callbackUrl: `${outside.url}/pay`, alwaysAsk: true },
  ];
  await sandgate.api("PUT", "/tools/run_code", { enabled: true });
  await portal.addModel("coder", { protocolFunctions, enabledToolIds: ["run_code"], keepBodies: true });
  await portal.signIn("#/playground");
  await portal.field("Model").selectOption({ label: "coder" });
  const code = "await tools.get_order({}); await tools.pay({}); console.log('paid');";
  await portal.field("Message").fill(`call run_code ${JSON.stringify({ code })}`);
  await portal.click("Send");

  const replies = page.locator(".reply");
  const made = (reply) => reply.getByRole("group", { name: "Calls that run_code made" }).locator("summary");
  await expect(made(replies.first())).toHaveText([/get_order.*Success/, /pay.*Held/]);
  await expect(replies.first().locator("summary").first()).toHaveText(/run_code.*Held/);
  await portal.audit();
  await portal.click("Approve pay");
  await expect(replies.last()).toContainText("The tool said: paid");
  await expect(made(replies.last())).toHaveText([/pay.*Success/]);
  expect(outside.requests.filter((it) => it.url === "/orders")).toHaveLength(1);

  await replies.first().getByRole("link", { name: "Timeline" }).click();
  const under = page.getByRole("table", { name: "Timeline" }).locator(".under-call");
  await expect(under).toHaveText([/^get_order.*Under run_code/, /^pay.*Under run_code/]);
  await expect(portal.card("Tool calls").locator(".under-call summary")).toHaveText(["get_order"]);
  await portal.audit();
});
