// A tour of the portal that calls each management route, and reads the controls of each form.

import { LEFT_OUT } from "./left-out.js";
import { Coverage } from "./support/coverage.js";
import { component, expect, test } from "./support/portal.js";
import { CLIENT, startProvider } from "./support/provider.js";
import { connectInPlayground } from "./support/user-resource.js";

const file = (name, contents) => ({ name, mimeType: "application/octet-stream", buffer: Buffer.from(contents) });

function tourOf(portal, coverage) {
  const { page, sandgate } = portal;
  const dialog = portal.dialog.last();
  /** A page that is about to be drawn again would act on what is no longer stored. */
  const settled = () => expect(page.locator("dialog, .skeleton:visible, [inert], [aria-busy=true]")).toHaveCount(0);
  const press = (name) => settled().then(() => portal.click(name));
  const calls = coverage.calls.bind(coverage);
  return {
    portal,
    page,
    dialog,
    calls,
    press,
    settled,
    api: sandgate.api,
    outside: portal.outside,
    main: page.getByRole("main"),
    async open(hash, heading) {
      await settled();
      await page.goto(`${sandgate.url}/${hash}`);
      await expect(page.getByRole("heading", { level: 1, name: heading, exact: true })).toBeVisible();
      await settled();
    },
    /** Opens a dialog's form, fills it in by the labels, and submits it. */
    async submits(route, opener, values = {}, options = {}) {
      await press(opener);
      for (const [label, value] of Object.entries(values)) await portal.field(label, dialog).fill(value);
      await calls(route, () => dialog.locator("[type=submit]").click(), { form: dialog, ...options });
    },
    async confirms(route, opener, options) {
      await press(opener);
      await calls(route, () => dialog.locator(".danger").click(), options);
    },
    choose: (label, name, contents) => portal.field(label).setInputFiles(file(name, contents)),
    closeKeys: () => portal.click("Done"),
  };
}

async function keys({ open, submits, confirms, closeKeys }) {
  await open("#/keys", "Keys");
  await submits("createKey", "Create a key", { Name: "shop" });
  await closeKeys();
  await submits("updateKey", "Edit shop", { "Fixed user id": "ann" });
  await submits("rotateKey", "Rotate shop");
  await closeKeys();
  await confirms("rotateHookKey", "Replace the hook key");
  await closeKeys();
  await confirms("rotateAdminKey", "Replace the admin key");
  await closeKeys();
}

async function issuers({ open, press, calls, submits, confirms }) {
  const provider = await startProvider();
  await open("#/issuers", "Issuers");
  await submits("createIssuer", "Add an issuer", { Name: "company", "Issuer URL": provider.url, Audience: "shop" });
  await submits("updateIssuer", "Edit company", { "User claim": "email" });
  await calls("testIssuer", () => press("Test company"));
  await confirms("deleteIssuer", "Delete company");
  await provider.stop();
}

/** It begins at the sign-in page. */
async function issuerSignIn({ portal, page, api, calls }) {
  const provider = await startProvider();
  portal.otherSites.push(provider.url);
  const settings = { url: provider.url, audience: "shop", portal: { ...CLIENT, viewers: ["staff"] } };
  const { signInUrl } = await api("POST", "/issuers", { name: "staff", ...settings });
  await expect(portal.field("Admin key")).toBeVisible();
  await calls("listSignIns", () => page.goto(signInUrl), { sets: ["org"] });
  await calls("startSignIn", () => portal.click("Continue to 127.0.0.1"), { sets: ["issuer", "org"] });
  await calls("finishSignIn", () => provider.signIn(page, "bob"), { sets: ["ticket", "answer"] });
  await portal.sees("Viewer, read-only");
  await provider.stop();
}

async function reach({ portal, open, press, calls, confirms }) {
  await open("#/reach", "Reach");
  await portal.field("Model or key").selectOption("shop");
  await calls("getKeyReach", () => press("Show"));
  await open("#/keys", "Keys");
  await confirms("revokeKey", "Revoke shop");
}

async function skills({ open, press, calls, submits, confirms, choose }) {
  await open("#/skills", "Skills");
  await submits("createSkill", "Write a skill", { Slug: "refunds", Instructions: "Be kind." });
  await submits("updateSkill", "Edit refunds", { Description: "For refunds." });
  await calls("exportSkills", () => press("Export"));
  await press("Import");
  await calls("importSkills", () =>
    choose("Choose a JSON Lines file", "s.jsonl", '{"slug":"tone","instructions":"Be brief."}'),
  );
  await confirms("deleteSkill", "Delete refunds");
}

async function collections({ portal, page, open, press, calls, submits, confirms, choose }) {
  await open("#/collections", "Collections");
  await submits("createCollection", "Create a collection", { Name: "Handbook" });
  await submits("updateCollection", "Edit", { Context: "Our rules." });
  await submits("putDocument", "Write one", { Name: "hours", Text: "We open at nine." });
  await press("hours");
  await portal.click("Cancel");
  await calls("uploadDocuments", () => choose("Choose files, or drop them here", "prices.txt", "Tea is free."));
  await expect(portal.row("prices.txt")).toBeVisible();
  await portal.sees(/^Ready$/);
  await portal.field("Find text in the documents").fill("nine");
  await calls("listDocuments", () => page.keyboard.press("Enter"), { sets: ["filter"] });
  await portal.field("Question").fill("When do you open?");
  await calls("queryCollections", () => press("Search"), { form: portal.card("Test a search") });
  await confirms("deleteDocument", "Delete hours");
  await confirms("resetCollection", "Empty");
  await confirms("deleteCollection", "Delete");
}

async function httpTools({ portal, outside, dialog, open, press, calls, submits, confirms }) {
  const URL = `${outside.url}/orders`;
  await open("#/tools", "Tools");
  const paths = { "/stock": { get: { operationId: "stock" } } };
  const document = JSON.stringify({ openapi: "3.1.0", servers: [{ url: outside.url }], paths });
  await submits("importHttpTools", "Import OpenAPI", { Document: document }, { sets: ["dryRun"] });
  await portal.click("Import 1 tool");

  await press("Add an HTTP tool");
  for (const [label, value] of Object.entries({ Name: "orders", URL })) await portal.field(label).fill(value);
  await portal.tab("Steps");
  await portal.click("Add request");
  for (const [label, value] of Object.entries({ Name: "first", URL })) await portal.field(label).fill(value);
  await calls("createHttpTool", () => portal.click("Add tool"), { form: dialog });
  await expect(portal.card("Settings")).toBeVisible();
  await portal.field("Description").fill("Lists orders.");
  await calls("updateHttpTool", () => press("Save changes"), { form: portal.card("Settings") });
  await confirms("deleteHttpTool", "Delete");
}

async function plugins({ portal, api, dialog, open, press, calls, submits, confirms, choose }) {
  const version = (version, capabilities) => component("tiny", { id: "tiny", version, capabilities });
  const upgrade = async (bytes, share = "") => {
    await press("Upgrade");
    await portal.field("Canary (% of requests)").fill(share);
    const options = { form: dialog, sets: ["expectedId", "refuseOlder"] };
    await calls("installPlugin", () => choose("Choose a .wasm file", "tiny.wasm", bytes), options);
  };
  await api("POST", "/plugins", version("1"));
  await open("#/plugins/tiny", "tiny");
  await submits("updatePlugin", "Choose…", { "Memory (MB)": "32" });
  await submits("updatePlugin", "Set up recording…", { "Calls to keep": "5" });
  await press("Change consent…");
  await portal.field("This organisation's calls").selectOption("Recorded, for this organisation only");
  await calls("setPluginConsent", () => portal.click("Save"), { form: dialog });

  await open("#/tools/tiny", "tiny");
  await api("POST", "/tools/tiny/call", { arguments: {} });
  await portal.field("Its calls").selectOption("Read-only");
  await calls("setTool", () => press("Save and enable"), {
    form: portal.card("Settings"),
    under: "config",
    sets: ["enabled"],
  });
  await confirms("resetTool", "Reset");

  await expect.poll(async () => (await api("GET", "/plugins/tiny/recording")).calls).toBe(1);
  await open("#/plugins/tiny", "tiny");
  await calls("exportPluginCalls", () => press("Export as cases"));
  await upgrade(version("2", { cache: true }));
  await calls("replayPlugin", () => press("Replay recorded calls"));
  await calls("discardUpgrade", () => press("Discard"));
  await upgrade(version("3", { cache: true }), "50");
  await calls("grantPlugin", () => press("Grant and serve to 50%"), { sets: ["digest", "force"] });
  await calls("promoteCanary", () => press("Promote"), { sets: ["digest", "force"] });
  await calls("rollBackPlugin", () => press("Roll back to 1"), { sets: ["number", "force"] });
  await confirms("removePlugin", "Remove", { sets: ["force"] });

  await open("#/plugins/spellcheck", "spellcheck");
  await calls("uploadPluginFile", () => choose("Choose files, or drop them here", "xx.dic", "1\nthe\n"), {
    sets: ["name"],
  });
  await confirms("deletePluginFile", "Delete xx.dic");

  await open("#/tools/generate_image", "generate_image");
  await portal.field("Prompt").fill("A dot");
  const form = portal.card("Try it");
  await calls("callTool", () => press("Run"), { form, under: "arguments", sets: ["name"] });
  const URL = await form.getByRole("img", { name: "What the tool published" }).getAttribute("src");
  await open("#/plugins", "Plugins");
  await submits("deleteFile", "Delete a published file", { URL });
}

async function models({ portal, page, outside, api, main, open, press, calls, confirms }) {
  await open("#/models", "Models");
  await press("Add a model");
  await page.getByLabel("My own provider or server").check();
  const values = { Name: "clerk", "Base URL": `${outside.url}/v1`, "Upstream model": "stand-in" };
  for (const [label, value] of Object.entries(values)) await portal.field(label).fill(value);
  await calls("createGateway", () => portal.click("Add model"), { form: portal.dialog });
  await calls("testGateway", () => press("Test the model"));

  const worker = await api("POST", "/plugins", component("daily_quota"));
  // A list shows the controls of an item only if it has one.
  const url = `${outside.url}/mail`;
  await api("PUT", "/tools/web_search", { config: { provider: "tavily", apiKey: "a-key", baseUrl: outside.url } });
  const parameters = {
    enabledToolIds: ["web_search"],
    mcpSources: [{ url: `${outside.url}/mcp`, headers: { Authorization: "Bearer right" }, cacheDuration: 0 }],
    protocolFunctions: [{ name: "pay", callbackUrl: url }],
    protocolFunctionSources: [url],
    systemInstructionsSources: [url],
    flow: { tools: { pay: { alwaysAsk: true } } },
  };
  await api("PATCH", "/ai-gateways/clerk", { parameters });
  await api("GET", "/ai-gateways/clerk/flow");
  outside.mcpTools[0].description = "Finds a customer.";
  await open("#/models/clerk", "clerk");
  await portal.tab("Flow control");
  await page.getByText("Report as a caller").click();
  await calls("getGatewayFlow", () => press("Show the report"), { form: page.locator("details[open]") });
  await calls("acceptGatewayTools", () => press("Accept find_customer"), { sets: ["revision", "tools"] });

  await portal.tab("Pipeline");
  const add = async (kind, id) => {
    await press(`Add a ${kind}`);
    await portal.dialog.getByRole("button", { name: new RegExp(`^${id}`) }).click();
  };
  await add("stage", "anonymise");
  await add("worker", worker.id);
  await portal.field("Requests per day").fill("10");
  await press("Run anonymise earlier");
  await portal.tab("Tools");
  await portal.card("Catalogue tools").locator("summary").click();
  await portal.field("Account name").fill("work");
  await expect(page.getByLabel("All its tools")).toBeVisible();
  const sets = ["enabledToolIds.*.id", "stages.*.id", "stages.*.position", "workers.*.id"].map(
    (it) => `parameters.${it}`,
  );
  await calls("previewGatewayTools", () => press("Test connections"), { form: main, sets: [...sets, "gateway"] });
  await portal.tab("General");
  await calls("previewGatewayModel", () => press("Test the model"), { form: main, sets: [...sets, "gateway"] });
  await calls("updateGateway", () => press("Save changes"), { form: main, sets });
  await confirms("deleteGateway", "Delete");

  await open("#/models/filed", "filed");
  await portal.tab("Tools");
  await calls("listGatewayTools", () => press("Test connections"), { form: portal.card("Your own servers") });
}

async function approvals({ portal, page, main, open, press, calls }) {
  await open("#/playground", "Playground");
  await portal.field("Message").fill("call pay {}");
  await calls("chat", () => press("Send"), { form: main, sets: ["model", "messages"] });
  await portal.sees("The request has stopped waiting");
  await open("#/approvals", "Approvals");
  await calls("decideApproval", () => press("Deny pay"), { sets: ["approve"] });
  await calls("listApprovals", () => portal.field("Status").selectOption("Denied"), { form: page.getByRole("search") });
  await calls("getApproval", () => portal.row("pay").getByRole("link").click());
  await calls("getRequest", () => portal.follow("View the request"));
}

async function connections({ portal, page, open, calls, confirms }) {
  const { url, stop } = await connectInPlayground(portal);
  await open("#/connections", "Connections");
  await calls("listConnections", () => portal.field("User").fill("operator"), { form: page.getByRole("search") });
  await confirms("revokeConnection", `Revoke operator at ${url}`);
  await stop();
}

async function logs({ portal, page, open, press, calls, settled }) {
  const form = page.getByRole("search");
  const filters = async (route, label, option) => {
    await settled();
    await calls(route, () => portal.field(label).selectOption(option), { form });
  };
  await open("#/history?from=2020-01-01", "History");
  await filters("listRequests", "Status", "Success");
  await filters("getRequestStatistics", "Group by", "Model");
  await calls("exportRequests", () => press("Export CSV"), { form });
  await open("#/audit?from=2020-01-01", "Audit log");
  await filters("listAudit", "Who", "The operator");
}

async function configuration({ open, press, calls, choose }) {
  const sets = ["file", "variables", "prune"];
  await open("#/configuration", "Configuration");
  await calls("exportConfiguration", () => press("Export"));
  const text = JSON.stringify({ skills: [{ slug: "applied", instructions: "Be exact." }] });
  await calls("diffConfiguration", () => choose("Choose a file to apply", "org.json", text), { sets });
  await calls("applyConfiguration", () => press("Apply 1 change"), { sets });
}

async function organisations({ page, open, submits, confirms, closeKeys }) {
  // The portal loads afresh after each change.
  const reloading = (action) => Promise.all([page.waitForEvent("load"), action()]);
  await open("#/organisations", "Organisations");
  await submits("createOrg", "Create an organisation", { Name: "Acme" });
  await reloading(closeKeys);
  await reloading(() => submits("updateOrg", "Edit Acme", { "Token budget": "1000" }));
  await reloading(() => confirms("deleteOrg", "Delete Acme"));
}

test.use({
  config: {
    of: (url) => ({
      models: {
        "@painter": { baseAddress: `${url}/v1`, modelName: "painter", capabilities: ["image_generation"] },
        "@shared": { baseAddress: `${url}/v1`, modelName: "stand-in" },
      },
      gateways: [
        {
          name: "filed",
          parameters: {
            modelName: "@shared",
            protocolFunctions: [{ name: "pay", callbackUrl: `${url}/pay`, alwaysAsk: true }],
            flow: { approver: "operator", approvalWaitSeconds: 0 },
          },
        },
      ],
    }),
  },
});

test("every route and field of the API is in the portal, or is listed as left out", async ({
  portal,
  page,
  sandgate,
}) => {
  const coverage = new Coverage(page, await (await fetch(`${sandgate.url}/openapi.json`)).json());
  const tour = tourOf(portal, coverage);
  await portal.signIn();
  const parts = [
    keys,
    issuers,
    reach,
    skills,
    collections,
    httpTools,
    plugins,
    models,
    approvals,
    connections,
    logs,
    configuration,
    organisations,
  ];
  for (const part of parts) await test.step(part.name, () => part(tour));
  await tour.calls("signOut", () => tour.press("Sign out"));
  await issuerSignIn(tour);
  expect(coverage.gaps(LEFT_OUT)).toEqual({ missing: [], stale: [] });
});
