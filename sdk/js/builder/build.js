/**
 * `build.js SOURCE FOLDER`, run in the plugin's folder, writes the component as `FOLDER/code.wasm`,
 * what it exports as `FOLDER/exports.json`, and the files that it was made from as `FOLDER/inputs`.
 */

import { cp, readFile, writeFile } from "node:fs/promises";
import module from "node:module";
import { dirname, join, resolve } from "node:path";
import { componentize } from "componentize-qjs";
import { withSourcePlaces } from "../src/stack.js";
import { restoreBorrows, withOwnedHandles } from "./borrows.js";

// It takes effect for what is loaded later, and shortens the time to load TypeScript.
module.enableCompileCache?.(resolve(process.argv[3], "../node-cache"));
const { bundle, isOurs, sdkFile } = await import("./bundle.js");
const { describe } = await import("./describe.js");

const WORLD = "built";
const LOCK_FILES = ["package-lock.json", "pnpm-lock.yaml", "yarn.lock", "bun.lock"];

/**
 * Those of any workspace around a folder. An install can relink a package and leave its old files.
 * @param {string} folder
 * @returns {string[]}
 */
function lockFiles(folder) {
  const above = dirname(folder) === folder ? [] : lockFiles(dirname(folder));
  return [...LOCK_FILES.map((name) => join(folder, name)), ...above];
}

/**
 * @param {string} folder
 * @param {import("./bundle.js").Exports} exports
 * @param {boolean} usesHttp
 */
async function writeWorld(folder, { tool, hooks, worker }, usesHttp) {
  const items = [
    "include imports;",
    "import wasi:clocks/monotonic-clock@0.2.12;",
    "import wasi:random/random@0.2.12;",
    usesHttp && "import wasi:http/outgoing-handler@0.2.12;",
    tool && "export tool;",
    hooks.length > 0 && "export stage;",
    worker && "export worker;",
  ];
  await cp(sdkFile("../../wit"), folder, { recursive: true });
  await cp(sdkFile("wit"), join(folder, "deps"), { recursive: true });
  const stage = join(folder, "stage.wit");
  await writeFile(stage, withOwnedHandles(await readFile(stage, "utf8")));
  await writeFile(join(folder, "built.wit"), `world ${WORLD} { ${items.filter(Boolean).join(" ")} }`);
}

/**
 * Says in the author's terms why the top-level code failed.
 * @param {string} message
 * @param {import("../src/stack.js").Places} places
 */
function explain(message, places) {
  const service = /unknown import: `sandgate:plugin\/(\w+)@[\d.]+#([^`]+)`/.exec(message);
  if (service) {
    return `top-level code runs in the build, and cannot use the host; move \`${service[1]}.${service[2]}\` into a function`;
  }
  const thrown = /Failed to \w+ JavaScript module(?: evaluation)?: (.*)/s.exec(message)?.[1];
  return thrown ? withSourcePlaces(thrown, places).trimEnd() : message;
}

/**
 * @param {string} source
 * @param {string} folder
 */
async function build(source, folder) {
  const { exports, inputs: typed } = describe(source, sdkFile("src/index.ts"));
  const { code, places, inputs: bundled, usesHttp } = await bundle(source, exports);
  const witPath = join(folder, "wit");
  await writeWorld(witPath, exports, usesHttp);
  await writeFile(join(folder, "bundle.js"), code);
  console.error("Building with componentize-qjs");
  const { component } = await componentize({ witPath, world: WORLD, jsSource: code, sync: true }).catch((error) => {
    throw new Error(explain(error.message, places));
  });
  restoreBorrows(component);
  await writeFile(join(folder, "code.wasm"), component);
  await writeFile(join(folder, "exports.json"), JSON.stringify(exports));
  const read = new Set([...typed, ...bundled, ...lockFiles(dirname(source))].map((name) => resolve(name)));
  const inputs = [...read].filter((path) => !isOurs(path));
  await writeFile(join(folder, "inputs"), inputs.map((path) => `${path}\0`).join(""));
}

try {
  await build(resolve(process.argv[2]), resolve(process.argv[3]));
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exit(1);
}
