import { unlessViewer } from "../../core/access.js";
import { ApiError, editing, get, path } from "../../core/api.js";
import { fill, h } from "../../core/dom.js";
import { capital, size, time } from "../../core/format.js";
import { go, refresh } from "../../core/router.js";
import { session } from "../../core/session.js";
import { button, link } from "../../ui/buttons.js";
import { confirm } from "../../ui/dialog.js";
import { loaded } from "../../ui/loading.js";
import { card, chips, facts, header, notice, status } from "../../ui/parts.js";
import { pagedTable, table } from "../../ui/table.js";
import { toast } from "../../ui/toast.js";
import { canaryCard } from "./canary.js";
import { filesCard } from "./files.js";
import { install, mayInstall } from "./install.js";
import { asks, editGrants, signer } from "./permissions.js";
import { recordingCard } from "./recording.js";
import { replaySection } from "./replay.js";
import { latestChanges, rememberChanges, toolChanges } from "./tool-changes.js";

/** If the server refuses, asks for confirmation and retries with `force`. @param {(force: boolean) => Promise<unknown>} attempt @param {string} verb */
async function forcing(attempt, verb) {
  try {
    await attempt(false);
  } catch (error) {
    const [reason, ...advice] =
      error instanceof ApiError ? error.message.split(/\. Use `force` to go on$|, or use `force`$/) : [];
    if (!advice.length) throw error;
    if (!(await confirm(`${verb} anyway?`, `${capital(reason)}.`, `${verb} anyway`))) return false;
    await attempt(true);
  }
  return true;
}

/** @param {WasmPlugin} plugin @param {string} step @param {Json} body @param {string} verb @param {string} done */
async function change(plugin, step, body, verb, done) {
  const post = (/** @type {boolean} */ force) =>
    editing(path`/plugins/${plugin.id}/${step}`, plugin)("POST", { ...body, force }).then(rememberChanges);
  if (await forcing(post, verb).finally(refresh)) toast(done);
}

/** @param {WasmPlugin} plugin */
async function remove(plugin) {
  if (!(await confirm(`Remove ${plugin.id}?`, "Its versions, grants, settings and secrets are deleted.", "Remove")))
    return;
  const erase = (/** @type {boolean} */ force) =>
    editing(path`/plugins/${plugin.id}?force=${String(force)}`, plugin)("DELETE");
  if (await forcing(erase, "Remove")) go("#/plugins");
}

/** The digest makes sure that what is granted is what was shown. @param {WasmPlugin} plugin @param {Release} release @param {string} text */
const grantButton = (plugin, { digest }, text) =>
  button(text, () => change(plugin, "grant", { digest }, "Upgrade", "Granted"), { kind: "primary", icon: "check" });

/** @param {WasmPlugin} plugin @param {NonNullable<WasmPlugin["pending"]>} pending */
function upgrade(plugin, pending) {
  const discard = () => editing(path`/plugins/${plugin.id}/pending`, plugin)("DELETE").then(refresh);
  const { canary } = plugin;
  if (canary && canary.state !== "waiting") {
    const promote = () => change(plugin, "promote", { digest: pending.digest }, "Promote", "It serves every request");
    return canaryCard(plugin, pending, canary, {
      discard: button("Discard", discard),
      grant: button("Grant", () => change(plugin, "grant", { digest: pending.digest }, "Grant", "Granted")),
      promote: button("Promote", promote, { kind: "primary", icon: "check" }),
    });
  }
  const verb = canary ? `Grant and serve to ${canary.percent}%` : "Grant and upgrade";
  return card(
    `Version ${pending.version} is waiting`,
    {
      about: `${plugin.version} serves until you decide.`,
      actions: [button("Discard", discard), grantButton(plugin, pending, verb)],
    },
    pending.reasons.map((reason) => notice("warn", capital(reason))),
    asks(pending),
    pending.toolChanges && [h("strong", "", "Changes to its tools"), toolChanges(pending.toolChanges)],
    facts([["Signed by", signer(pending)]]),
    replaySection(plugin),
  );
}

/** @param {WasmPlugin} plugin */
function versions(plugin) {
  const serving = plugin.versions.find((it) => it.state === "active")?.number ?? 0;
  /** @param {WasmPlugin["versions"][0]} version */
  const serve = ({ number, version }) => {
    const verb = number < serving ? "Roll back" : "Switch";
    return button(verb, () => change(plugin, "rollback", { number }, verb, `Version ${version} serves`), {
      kind: "small",
      label: `${verb} to ${version}`,
    });
  };
  return table(
    "Versions",
    [
      ["Version", (it) => it.version],
      ["State", (it) => status(it.state), "tight"],
      ["Signed by", (it) => it.publisher?.name ?? "Nobody", "wide"],
      ["Digest", (it) => h("code", "", it.digest.slice(0, 12)), "wide"],
      ["Size", (it) => size(it.size), "wide number"],
      ["Installed", (it) => time(it.createdAt), "wide tight"],
      ["Actions", (it) => it.state === "kept" && serve(it), "actions"],
    ],
    plugin.versions,
  );
}

/** @param {WasmPlugin} plugin */
function logs(plugin) {
  /** @type {import("../../ui/table.js").Column<{createdAt: string, level: string, text: string}>[]} */
  const columns = [
    ["Time", (line) => time(line.createdAt), "wide tight"],
    ["Level", (line) => status(line.level), "tight"],
    ["Message", (line) => line.text, "log"],
  ];
  const lines = () =>
    loaded(() =>
      pagedTable("Log", columns, path`/plugins/${plugin.id}/logs`, h("p", "none", "Nothing is logged yet.")),
    );
  const box = h("div", "", lines());
  const about = "What it wrote, was refused and failed with in this organisation's calls, since the server started.";
  return card("Log", { about, actions: button("Refresh", () => fill(box, lines()), { icon: "again" }) }, box);
}

/** @type {Page} */
export async function page(id) {
  /** @type {WasmPlugin} */
  const plugin = await get(path`/plugins/${id}`);
  const isBuiltIn = plugin.source === "built-in";
  const isManaged = !isBuiltIn && (plugin.owner === session.org.id || session.isOperator);
  const isOurs =
    plugin.source === "api" && plugin.owner === (session.org.id === "default" ? "operator" : session.org.id);
  const origin =
    plugin.reference ?? (plugin.file ? `The plugins folder: ${plugin.file}` : isBuiltIn ? "Built in" : "Uploaded");
  const isWanting = !plugin.pending && plugin.asks.some((ask) => !ask.granted);
  return [
    header(plugin.id, {
      back: ["Plugins", "#/plugins"],
      about: plugin.description,
      badges: status(plugin.status),
      actions: [
        plugin.kinds.includes("tool") && link("Open the tool", path`#/tools/${id}`, { icon: "tools" }),
        isOurs && mayInstall() && button("Upgrade", () => install(plugin), { icon: "upload" }),
        isManaged && button("Remove", () => remove(plugin), { icon: "remove" }),
      ],
    }),
    latestChanges(id),
    plugin.pending && upgrade(plugin, plugin.pending),
    h(
      "div",
      "columns",
      card(
        "What it asks for",
        {
          actions: isManaged && [
            button("Choose…", () => editGrants(plugin)),
            isWanting && grantButton(plugin, plugin, "Grant all"),
          ],
        },
        asks(plugin),
      ),
      card(
        "About",
        {},
        facts([
          ["Version", plugin.version],
          ["Kind", capital(plugin.kinds.join(", "))],
          ["From", origin],
          ["Used by", plugin.usedBy.length ? chips(plugin.usedBy, 20) : "No model"],
        ]),
        facts([["Signed by", !isBuiltIn && signer(plugin)]]),
        facts([["SHA-256", h("code", "", plugin.digest)]]),
      ),
    ),
    await filesCard(plugin),
    await recordingCard(plugin, isManaged),
    plugin.versions.length > 0 &&
      card(
        "Versions",
        { about: "A roll back also takes back the grants that only newer versions asked for." },
        versions(plugin),
      ),
    (isBuiltIn || isManaged) && unlessViewer(() => logs(plugin)),
  ];
}
