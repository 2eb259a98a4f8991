/** Makes the one module that the engine runs, from the plugin, the SDK and the web APIs in use. */

import { realpathSync } from "node:fs";
import { isBuiltin } from "node:module";
import { join, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { decode } from "@jridgewell/sourcemap-codec";
import * as esbuild from "esbuild";
import { withoutAsync } from "./lower.js";
import { Mistake } from "./schema.js";

/** @typedef {ReturnType<typeof import("./describe.js").describe>["exports"]} Exports */

export const sdkFile = (/** @type {string} */ name) => fileURLToPath(new URL(`../${name}`, import.meta.url));

const TOOLCHAIN = realpathSync(sdkFile("builder/node_modules"));

/**
 * Each file of `runtime/web`, and the words that call for it. A word counts wherever it stands,
 * since packages reach globals in many ways, such as `root.crypto` and `self["URL"]`.
 */
const WEB_APIS = {
  encoding: /\bText(En|De)coder/,
  "multi-byte": /\bTextDecoder/,
  streams: /\b(Readable|Writable|Transform|Text(En|De)coder)(Byte)?Stream|QueuingStrategy\b/,
  url: /\bURL(SearchParams)?\b/,
  events: /\b(Abort(Controller|Signal)|(Custom)?Event|EventTarget)\b/,
  blob: /\b(Blob|File)\b/,
  form: /\bFormData\b/,
  fetch: /\b(fetch|Headers|Request|Response)\b/,
  compression: /\b(C|Dec)ompressionStream\b/,
  clone: /\bstructuredClone\b/,
  crypto: /\b[Cc]rypto\b/,
  subtle: /\b(subtle|SubtleCrypto|CryptoKey)\b/,
  rsa: /\bimportKey\b/,
  ecdsa: /\bimportKey\b/,
};

/** @type {esbuild.BuildOptions} */
const SHARED = {
  bundle: true,
  write: false,
  format: "esm",
  platform: "browser",
  target: "es2024",
  tsconfigRaw: {},
  external: ["sandgate:*", "wasi:*"],
  alias: { sandgate: sdkFile("src/index.ts") },
  legalComments: "none",
  charset: "utf8",
  logLevel: "silent",
};

/**
 * The package's files for browsers build on the browser's own `TextDecoder`.
 * @type {esbuild.Plugin}
 */
const portableEncodings = {
  name: "portable-encodings",
  setup(build) {
    const folder = join(TOOLCHAIN, "@exodus/bytes");
    build.onResolve({ filter: /^(@exodus\/bytes\/|\.\.?\/(fallback\/)?(platform|utf8\.auto|utf16)\.js$)/ }, (found) => {
      const { path, importer, resolveDir } = found;
      if (path.startsWith(".")) return importer.startsWith(folder) ? { path: join(resolveDir, path) } : undefined;
      // It parses every URL as UTF-8, but asks for all the tables.
      if (importer.startsWith(join(TOOLCHAIN, "whatwg-url"))) {
        return { path: join(TOOLCHAIN, path.replace("/encoding.js", "/encoding-lite.js")) };
      }
      return isOurs(importer) ? { path: join(TOOLCHAIN, path) } : undefined;
    });
  },
};

export const isOurs = (/** @type {string} */ path) => path.startsWith(TOOLCHAIN) || path.startsWith(sdkFile(""));

/** @param {esbuild.Message} message */
function explain({ text, location }) {
  const place = location ? `${location.file}:${location.line}: ` : "";
  const missing = /^Could not resolve "(.*)"$/.exec(text)?.[1];
  if (missing === undefined) return place + text;
  const remedy = isBuiltin(missing)
    ? "A plugin has the web's APIs, such as fetch, and none of Node's modules."
    : "If it is a package, run `npm install`.";
  return `${place}\`${missing}\` cannot be imported. ${remedy}`;
}

/**
 * The text that esbuild makes, and the files that it read.
 * @param {esbuild.BuildOptions} options
 */
async function run(options) {
  try {
    const { outputFiles = [], metafile } = await esbuild.build({ ...SHARED, ...options });
    return { text: outputFiles[0].text, inputs: Object.keys(metafile?.inputs ?? {}) };
  } catch (error) {
    const { errors } = /** @type {Partial<esbuild.BuildFailure>} */ (error);
    throw errors ? new Mistake(errors.map(explain).join("\n")) : error;
  }
}

/**
 * @param {string} source
 * @param {Exports} exports
 * @param {string[]} apis
 */
function entryModule(source, { tool, hooks, worker, definitions }, apis) {
  const runtime = (/** @type {string} */ name) => JSON.stringify(sdkFile(`runtime/${name}.ts`));
  const lines = [
    ...["index", ...apis.map((name) => `web/${name}`)].map((name) => `import ${runtime(name)};`),
    `import * as sdk from ${runtime("exports")};`,
    `import { endBuild } from ${runtime("loop")};`,
    `import { guardLocales } from ${runtime("locale")};`,
    `import authors from ${JSON.stringify(source)};`,
    tool && `sandgateExports.tool = sdk.toolExport(authors, ${JSON.stringify(definitions)});`,
    hooks.length > 0 && "sandgateExports.stage = sdk.stageExport(authors.stage);",
    worker && "sandgateExports.worker = sdk.workerExport(authors.worker);",
    // A polyfill may have replaced the methods.
    "guardLocales();",
    "endBuild();",
  ];
  return lines.filter(Boolean).join("\n");
}

/**
 * The part of the source map that stacks need. Of a package it keeps only the lines.
 * @param {{ sources: string[], mappings: string }} map
 * @returns {import("../src/stack.js").Places}
 */
function placesOf({ sources, mappings }) {
  const files = sources.map((name) => (isOurs(resolve(name)) ? "" : relative(".", name)));
  const isPackage = files.map((name) => name.includes("node_modules/"));
  /** @type {Record<string, string>} */
  const lines = {};
  for (const [index, segments] of decode(mappings).entries()) {
    const stretches = [];
    let last = "";
    for (const [start, file = -1, line = 0, column = 0] of segments) {
      const place = files[file] ? `,${file},${line + 1}${isPackage[file] ? "" : `,${column + 1}`}` : "";
      if (place !== last) stretches.push(start + 1 + place);
      last = place;
    }
    if (stretches.length > 0) lines[index + 1] = stretches.join(" ");
  }
  return { files, lines };
}

/**
 * @param {string} source
 * @param {Exports} exports
 */
export async function bundle(source, exports) {
  const { text: used, inputs } = await run({ entryPoints: [source], minifyWhitespace: true, metafile: true });
  const apis = Object.entries(WEB_APIS).flatMap(([name, words]) => (words.test(used) ? [name] : []));
  const { text: bundled } = await run({
    stdin: { contents: entryModule(source, exports, apis), resolveDir: sdkFile(""), sourcefile: "entry.js" },
    outfile: "bundle.js",
    sourcemap: "inline",
    sourcesContent: false,
    // Room for what `withoutAsync` puts first.
    banner: { js: "//" },
    plugins: [portableEncodings],
  });
  const { code, map } = await withoutAsync(bundled);
  const places = placesOf(JSON.parse(map));
  const header = `globalThis.sandgatePlaces = JSON.parse(${JSON.stringify(JSON.stringify(places))});`;
  return { code: header + code, places, inputs, usesHttp: apis.includes("fetch") };
}
