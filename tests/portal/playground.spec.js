import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { CALLER_KEY, expect, MARKUP, test } from "./support/portal.js";

test("a chat streams, shows its tools as they run, and can be copied as code that works", async ({
  portal,
  page,
  outside,
  sandgate,
}) => {
  await portal.addModel("other");
  await portal.addModel("it's a shop", {
    protocolFunctions: [{ name: "get_order", callbackUrl: `${outside.url}/orders` }],
  });
  await portal.signIn("#/playground");
  await portal.field("Model").selectOption({ label: "it's a shop" });
  await portal.field("User id").fill("pat");
  const [message, reply] = [portal.field("Message"), page.locator(".reply").last()];
  const say = async (text) => {
    await message.fill(text);
    await portal.click("Send");
  };

  const release = outside.hold();
  await say("call get_order {}");
  await expect(reply).toContainText("get_orderRunning");
  release();
  await expect(reply).toContainText(/Success.*The tool said.*50 tokens/s);
  expect(outside.last("/orders").body.context).toMatchObject({ callSource: "WebChatClient", externalUserId: "pat" });
  await reply.getByText("get_order").click();
  await portal.sees("<img src=x", reply.locator("pre"));

  await say("never end");
  await expect(reply).toHaveText("You said: never end");
  await portal.click("Stop");
  await expect(reply).toContainText("Stopped");
  await expect.poll(async () => (await sandgate.api("GET", "/requests?status=abandoned")).items.length).toBe(1);
  await say("fail");
  await expect(reply).toContainText(`Overloaded ${MARKUP}`);
  await expect(message).toHaveValue("fail");
  await say(`call ${MARKUP.replaceAll(" ", "/")} {}`);
  await expect(reply.locator("summary")).toContainText(/<img\/src=x.*Error/);

  const tricky = `${MARKUP} it's $(id) **bold** [a](javascript:alert(1)) ![b](${outside.url}/page)\n\n- one\n\n\`\`\`\n<i>\n\`\`\``;
  await say(tricky);
  await expect(reply).toContainText(MARKUP);
  await expect(reply.locator(".prose :is(strong, a, li, pre)")).toHaveText(["bold", "b", "one", "<i>"]);
  await portal.audit();
  await reply.getByRole("link", { name: "Timeline" }).click();
  await portal.sees("Playground, streamed");
  await page.goBack();

  const asked = outside.last("/v1/chat").body.messages;
  expect(asked.at(-1).content).toBe(tricky);
  await portal.click("View code");
  await portal.audit();
  for (const [language, program] of [
    ["curl", "sh"],
    ["Python", process.env.PYTHON],
  ]) {
    await portal.tab(language);
    await portal.click(`Copy as ${language}`);
    const code = await page.evaluate(() => navigator.clipboard.readText());
    expect(code).toContain(language === "curl" ? "curl '" : "from openai");
    const { stdout } = await promisify(execFile)(program, ["-c", code], {
      env: { ...process.env, SANDGATE_KEY: CALLER_KEY },
    });
    expect(stdout).toContain("You said");
    expect(outside.last("/v1/chat").body.messages).toEqual(asked);
  }
});

test("a model's upstream API is chosen, and its reasoning is shown as text", async ({ portal, page }) => {
  const { id } = await portal.addModel("assistant");
  await portal.signIn(`#/models/${id}`);
  await portal.field("Upstream API").selectOption("Anthropic Messages");
  await portal.click("Save changes");
  await portal.sees(/^Saved$/);
  await portal.follow("Try in the playground");
  await portal.field("Message").fill("Hello");
  await portal.click("Send");
  await expect(page.locator(".reply")).toContainText(/Bonjour.*12 tokens/);
  await page.getByText("Reasoning", { exact: true }).click();
  await portal.sees(MARKUP);
});

test.describe("with an image model", () => {
  const painter = (url) => ({ baseAddress: `${url}/v1`, modelName: "painter", capabilities: ["image_generation"] });
  test.use({ config: { of: (url) => ({ models: { "@painter": painter(url) } }) } });

  test("an image that Sandgate published is drawn", async ({ portal, page, outside }) => {
    await portal.addModel("assistant");
    await portal.signIn("#/tools/generate_image");
    await portal.field("Prompt").fill("A gate\nof sand");
    await portal.click("Run");
    const result = page.getByRole("region", { name: "Result" });
    await expect(result.getByRole("img")).toHaveJSProperty("naturalWidth", 1);
    expect(outside.last("/v1/images").body.prompt).toBe("A gate\nof sand");
    const url = await result.getByRole("img").getAttribute("src");
    await portal.follow("Playground");
    await portal.field("Message").fill(`![A gate](${url})`);
    await portal.click("Send");
    await expect(page.getByRole("img", { name: "A gate" })).toHaveJSProperty("naturalWidth", 1);
  });
});
