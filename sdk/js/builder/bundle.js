/**
 * `bundle.js SOURCE FOLDER` writes the one module that jco takes as `FOLDER/bundle.js`, and what
 * it exports as `FOLDER/exports.json`.
 */

import { writeFile } from "node:fs/promises";
import { isBuiltin } from "node:module";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { rolldown } from "rolldown";
import { describe } from "./describe.js";
import { Mistake } from "./schema.js";

const sdkFile = (/** @type {string} */ name) =>
  fileURLToPath(new URL(`../src/${name}`, import.meta.url));

/**
 * @param {string} source
 * @param {ReturnType<typeof describe>} exports
 */
function entryModule(source, { tool, hooks, worker, definitions }) {
  const lines = [
    `import * as sdk from ${JSON.stringify(sdkFile("exports.ts"))};`,
    `import authors from ${JSON.stringify(source)};`,
    tool && `export const tool = sdk.toolExport(authors, ${JSON.stringify(definitions)});`,
    hooks.length > 0 && "export const stage = sdk.stageExport(authors.stage);",
    worker && "export const worker = sdk.workerExport(authors.worker);",
  ];
  return lines.filter(Boolean).join("\n");
}

/** jco's own rewriting of what its engine cannot parse, such as `\p{…}` in a pattern. */
async function engineCompatibility() {
  const file = new URL("engine-compat.js", import.meta.resolve("@bytecodealliance/jco"));
  return (await import(file.href)).engineCompatPlugin();
}

/**
 * @param {string} source
 * @param {string} folder
 */
async function bundle(source, folder) {
  const exports = describe(source, sdkFile("index.ts"));
  const entry = join(folder, "entry.js");
  await writeFile(entry, entryModule(source, exports));
  const build = await rolldown({
    input: entry,
    platform: "browser",
    tsconfig: false,
    external: /^(sandgate|wasi):/,
    resolve: { alias: { sandgate: sdkFile("index.ts") } },
    plugins: [await engineCompatibility()],
    onLog(level, log, usual) {
      if (log.code !== "UNRESOLVED_IMPORT") return usual(level, log);
      const remedy = isBuiltin(log.exporter ?? "")
        ? "A plugin has the web's APIs, such as fetch, and none of Node's modules."
        : "If it is a package, run `npm install`.";
      throw new Mistake(`\`${log.exporter}\` cannot be imported. ${remedy}`);
    },
  });
  await build.write({ file: join(folder, "bundle.js"), format: "esm", codeSplitting: false });
  await writeFile(join(folder, "exports.json"), JSON.stringify(exports));
}

try {
  await bundle(resolve(process.argv[2]), resolve(process.argv[3]));
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exit(1);
}
