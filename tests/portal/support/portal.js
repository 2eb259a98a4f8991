// What every flow gets: a server, a page that is watched for errors, and checks of what it shows.

import { test as base, expect } from "@playwright/test";
import axe from "axe-core";
import { MARKUP, startOutside } from "./outside.js";
import { OPERATOR_KEY, startSandgate } from "./sandgate.js";

export { component, OPERATOR_KEY } from "./sandgate.js";
export { expect, MARKUP };

export const CALLER_KEY = "test-caller-key-0123456789";

class Portal {
  errors = [];
  /** Where the page may go besides Sandgate. */
  otherSites = [];

  constructor(page, sandgate, outside) {
    Object.assign(this, { page, sandgate, outside, dialog: page.getByRole("dialog") });
    page.on("console", (message) => message.type() === "error" && this.errors.push(message.text()));
    page.on("pageerror", (error) => this.errors.push(error.stack));
    page.on("request", (request) => {
      const isExpected = [sandgate.url, ...this.otherSites].some((url) => request.url().includes(url));
      if (!isExpected) this.errors.push(`It asked for ${request.url()}`);
    });
  }

  async signIn(hash = "", key = OPERATOR_KEY) {
    await this.page.goto(`${this.sandgate.url}/${hash}`);
    await this.field("Admin key").fill(key);
    await this.page.keyboard.press("Enter");
    await expect(this.page.getByRole("banner")).toBeVisible();
  }

  addModel(name, more, key) {
    const parameters = { baseAddress: `${this.outside.url}/v1`, modelName: "stand-in", ...more };
    return this.sandgate.api("POST", "/ai-gateways", { name, parameters }, key);
  }

  field = (label, within = this.page) => within.getByLabel(label, { exact: true }).filter({ visible: true });
  click = (name, within = this.page) => within.getByRole("button", { name, exact: true }).click();
  follow = (name) => this.page.getByRole("link", { name, exact: true }).first().click();
  tab = (name, within = this.page) => within.getByRole("tab", { name, exact: true }).click();
  row = (text) => this.page.getByRole("row").filter({ hasText: text });
  card = (name) => this.page.locator("section").filter({ has: this.page.getByRole("heading", { name, exact: true }) });
  sees = (text, within = this.page) => expect(within.getByText(text).filter({ visible: true }).first()).toBeVisible();

  /** The browser itself logs each refused request. This expects one, and lets it pass. */
  async refused(status, action) {
    const isIt = (text) => text.startsWith("Failed to load resource") && text.includes(status);
    await action();
    await expect.poll(() => this.errors.some(isIt)).toBe(true);
    this.errors.splice(this.errors.findIndex(isIt), 1);
  }

  /** The page as it stands has no markup from outside, fits its window, and passes axe. */
  async audit() {
    const { page } = this;
    await expect(page.locator(".skeleton:visible, [inert]")).toHaveCount(0);
    await expect(page.locator("#injected, img[src=x]")).toHaveCount(0);
    expect(await page.evaluate(() => document.documentElement.scrollWidth - innerWidth)).toBeLessThanOrEqual(0);
    if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
    const found = await page.evaluate(async () => {
      const { violations } = await window.axe.run({ resultTypes: ["violations"], preload: false });
      const serious = violations.filter((it) => ["serious", "critical"].includes(it.impact));
      return serious.flatMap((it) => it.nodes.map((node) => `${it.id}: ${node.html} ${node.failureSummary}`));
    });
    expect(found).toEqual([]);
  }
}

export const test = base.extend({
  /** More for the configuration file, given the outside's URL. In an object, or Playwright would call it. */
  config: [{ of: () => ({}) }, { option: true }],
  // biome-ignore lint/correctness/noEmptyPattern: Playwright reads what a fixture needs from the pattern
  outside: async ({}, use) => {
    const outside = await startOutside();
    await use(outside);
    outside.stop();
  },
  sandgate: async ({ outside, config }, use, info) => {
    const sandgate = await startSandgate({
      keys: [CALLER_KEY],
      server: { allowPrivate: ["127.0.0.0/8"] },
      embedder: { baseAddress: `${outside.url}/v1`, modelName: "stand-in" },
      ...config.of(outside.url),
    });
    await use(sandgate);
    if (info.status !== "passed") console.log(sandgate.log());
    outside.stop();
    await sandgate.stop();
  },
  portal: async ({ page, sandgate, outside }, use) => {
    const portal = new Portal(page, sandgate, outside);
    await use(portal);
    await page.close();
    expect(portal.errors).toEqual([]);
  },
});
