import { expect, MARKUP, test } from "./support/portal.js";

test("it shows what the model and a tool really got", async ({ portal, page, outside }) => {
  const contentFormat = { type: "object", properties: { to: { type: "string" } } };
  await portal.addModel("assistant", {
    protocolFunctions: [{ name: "send_mail", callbackUrl: `${outside.url}/orders`, contentFormat }],
    stages: [{ id: "anonymise", config: { restoreFor: ["send_mail"] } }],
  });
  await portal.signIn("#/playground");
  await portal.field("Message").fill('call send_mail {"to": "pat@example.org"}');
  await portal.click("Send");
  await expect(page.locator(".call")).toContainText(/model wrote them.*\[EMAIL_1\].*tool got them.*pat@example\.org/s);
  await portal.click("What the model got");
  await expect(portal.dialog).toContainText(/1\. stand-in.*\[EMAIL_1\].*2\. stand-in.*shipped/s);
  await expect(portal.dialog).not.toContainText("pat@example.org");
  await portal.audit();
});

test("nothing typed is lost, and Markdown is drawn but stays inert", async ({ portal, page, outside }) => {
  await portal.addModel("first");
  await portal.addModel("second");
  await portal.signIn("#/playground");
  const [message, reply] = [portal.field("Message"), page.locator(".reply").last()];
  await portal.field("Model").selectOption({ label: "first" });
  await portal.field("User id").fill("pat");
  await message.fill("never end");
  await page.getByRole("button", { name: /^(Send|Stop)$/ }).dblclick();
  await expect(reply).toHaveText("You said: never end");
  await page.reload();
  await expect(message).toHaveValue("never end");

  const lines = [
    "*leaning* &amp; `[code](https://code.example)`",
    "3. three\n   - inner\n4. four",
    "| Left | Right |\n|---|--:|\n| a | b |",
    "> quoted",
    `${MARKUP} [script](javascript:alert(1)) [own](#/keys) ![far](${outside.url}/page) https://bare.example`,
  ];
  await message.fill(lines.join("\n\n"));
  await portal.click("Send");
  await expect(reply).toContainText("Timeline");
  await message.fill("A draft");
  await portal.field("Model").selectOption({ label: "second" });
  await expect(page.locator(".question")).toHaveCount(0);
  await portal.field("Model").selectOption({ label: "first" });
  await page.reload();
  await expect(message).toHaveValue("A draft");
  await expect(portal.field("User id")).toHaveValue("pat");

  await expect(reply.locator("em, ol[start='3'] ul li, td, blockquote")).toHaveText([
    "leaning",
    "inner",
    "a",
    "b",
    "quoted",
  ]);
  await expect(reply.locator("ol > li")).toHaveCount(2);
  await expect(reply).toContainText("leaning & [code]");
  await expect(reply).toContainText(MARKUP);
  await expect(reply.locator("a, img")).toHaveText(["far"]);
  await portal.audit();

  // Flow control leaves a link in code as it is, also if a tool call has cut that code in two.
  // As text, because Playwright would compile the `import` for Node.js.
  const links = await page.evaluate(String.raw`import(new URL("portal/ui/markdown.js", location.href)).then(
    ({ markdown }) => ["Text\n\n", "~~~\n"].map(
      (earlier) => markdown("[a](https://a.example)", earlier)[0].querySelectorAll("a").length,
    ),
  )`);
  expect(links).toEqual([1, 0]);

  await portal.click("Sign out");
  await expect(portal.field("Admin key")).toBeVisible();
  expect(await page.evaluate(() => JSON.stringify(sessionStorage))).not.toContain("A draft");
});
