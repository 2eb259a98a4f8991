// A real provider, and an MCP server that needs a user's own token from it.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { resolve } from "node:path";
import { expect } from "@playwright/test";
import { startProvider } from "./provider.js";

/** Adds the model `notes`, signs `alice` in through the playground, and leaves both servers running. */
export async function connectInPlayground(portal) {
  const { page, sandgate } = portal;
  const provider = await startProvider({ accessTokenFormat: "opaque" });
  const script = resolve("../clients/user_mcp_server.mjs");
  const child = spawn(process.execPath, [script, provider.url], { stdio: ["pipe", "pipe", "inherit"] });
  const [printed] = await once(child.stdout, "data");
  const url = /^resource (\S+)/.exec(printed)[1];
  await portal.addModel("notes", { mcpSources: [{ name: "notes", url: `${url}/mcp`, oauth: { perUser: true } }] });

  await page.goto(`${sandgate.url}/#/playground`);
  await page.reload();
  await portal.field("Model").selectOption("notes");
  const say = async (text) => {
    await expect(page.getByRole("button", { name: "Send", exact: true })).toBeVisible();
    await portal.field("Message").fill(text);
    await portal.click("Send");
  };
  await say("call sign_in_to_notes {}");
  const [tab] = await Promise.all([
    page.context().waitForEvent("page"),
    page.getByRole("link", { name: /\/connect\/sgl_/ }).click(),
  ]);
  await tab.getByRole("button", { name: `Sign in at ${provider.url}` }).click();
  await provider.signIn(tab, "alice");
  const code = await tab.locator("#code").textContent();
  await tab.close();
  await say(code);
  await portal.sees("The tool said: The user has signed in.");
  return { provider, url, say, stop: () => Promise.all([provider.stop(), child.kill()]) };
}
