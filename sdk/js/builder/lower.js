/**
 * The engine runs no promise jobs during a call. So `async` functions become generators, whose
 * promises are those of `runtime/promise.ts`.
 */

import { transform } from "esbuild";

const HOST_IMPORT = /^import .*"(sandgate|wasi):[^"]*";$/gm;
/** Packages make an empty one to get at its prototypes, which a rewritten one does not have. */
const EMPTY_ASYNC_GENERATOR = /async function\* ?\(\) \{\n *\}/g;
const END = "await sandgateReady; export const { tool, stage, worker } = sandgateExports;\n";

/**
 * The result's first line is free for more code.
 * @param {string} bundled A module whose first line is free, and whose last is its source map.
 */
export async function withoutAsync(bundled) {
  const mapStart = bundled.lastIndexOf("//# sourceMappingURL=");
  // Every line stays where the map has it.
  const body = bundled
    .slice(0, mapStart)
    .replace(HOST_IMPORT, "")
    .replace(EMPTY_ASYNC_GENERATOR, '((0, eval)("(async function*(){})")\n)');
  // esbuild cannot rewrite an `await` that is outside a function.
  const start = `${bundled.match(HOST_IMPORT)?.join("")} const sandgateExports = {}; const sandgateReady = (async () => {`;
  const { code, map } = await transform(`${start}${body}})();\n${bundled.slice(mapStart)}`, {
    sourcemap: "external",
    sourcesContent: false,
    supported: { "async-await": false, "async-generator": false },
    // The engine keeps the text of each function, and stacks are looked up line by line.
    minifyWhitespace: true,
    lineLimit: 500,
    charset: "utf8",
    banner: "//",
  });
  return { code: code + END, map };
}
