/** Reads what a plugin exports from its types, without running it. */

import ts from "typescript-compiler-api";
import { comment, Mistake, schemaOf } from "./schema.js";

const PARTS = ["tools", "toolSet", "stage", "worker"];
const HOOKS = [
  "onRequest",
  "beforeRound",
  "callModel",
  "onToolArguments",
  "onToolResult",
  "onOutput",
];
const HINTS = ["readOnly", "destructive", "idempotent", "openWorld"];
const USAGE = "end it with `export default plugin({ tools: { myTool } })`, a `stage` or a `worker`";

/**
 * Gives the exports, and the files that were read for them.
 * @param {string} source The plugin's main file.
 * @param {string} sdk The file that `sandgate` stands for.
 */
export function describe(source, sdk) {
  const program = ts.createProgram([source], {
    strict: true,
    allowJs: true,
    checkJs: true,
    allowImportingTsExtensions: true,
    noEmit: true,
    target: ts.ScriptTarget.ES2024,
    module: ts.ModuleKind.Preserve,
    lib: ["lib.es2024.d.ts"],
    types: [],
    paths: { sandgate: [sdk] },
  });
  const [broken] = program.getSyntacticDiagnostics();
  if (broken) {
    const line = broken.file.getLineAndCharacterOfPosition(broken.start).line + 1;
    const cause = ts.flattenDiagnosticMessageText(broken.messageText, "\n");
    throw new Mistake(`${broken.file.fileName}:${line}: ${cause}`);
  }
  const checker = program.getTypeChecker();
  const file = program.getSourceFile(source);
  const module = file && checker.getSymbolAtLocation(file);
  const exported = module && checker.tryGetMemberInModuleExports("default", module);
  const fields = exported ? typeAsWritten(checker, exported).getProperties() : [];
  const stray = fields.find((it) => !PARTS.includes(it.name));
  if (stray) throw new Mistake(`a plugin has no \`${stray.name}\`; it has ${PARTS.join(", ")}`);
  if (fields.length === 0 || fields.some((it) => it.flags & ts.SymbolFlags.Optional)) {
    throw new Mistake(`the file exports no plugin; ${USAGE}`);
  }
  const parts = Object.fromEntries(fields.map((it) => [it.name, checker.getTypeOfSymbol(it)]));
  if (parts.tools && parts.toolSet) throw new Mistake("a plugin has either `tools` or `toolSet`");
  const exports = {
    tool: Boolean(parts.tools || parts.toolSet),
    hooks: parts.stage ? hooksOf(parts.stage) : [],
    worker: Boolean(parts.worker),
    definitions: (parts.tools?.getProperties() ?? []).flatMap((tool) => {
      try {
        return definitionOf(checker, tool);
      } catch (error) {
        if (!(error instanceof Mistake)) throw error;
        throw new Mistake(`the tool \`${tool.name}\`: ${error.message}`);
      }
    }),
  };
  return { exports, inputs: program.getSourceFiles().map((it) => it.fileName) };
}

/**
 * After a type error in its argument, `plugin(…)` has a type that says nothing of the plugin.
 * @param {ts.TypeChecker} checker
 * @param {ts.Symbol} exported
 */
function typeAsWritten(checker, exported) {
  const statement = exported.declarations?.find(ts.isExportAssignment);
  const call = statement?.expression;
  const parts = call && ts.isCallExpression(call) && call.arguments.at(0);
  const isLiteral = parts && ts.isObjectLiteralExpression(parts);
  return isLiteral ? checker.getTypeAtLocation(parts) : checker.getTypeOfSymbol(exported);
}

/**
 * A misspelt hook is an error: a guard that never ran would look like one that passed.
 * @param {ts.Type} stage
 */
function hooksOf(stage) {
  const [made] = stage.getConstructSignatures();
  if (!made) throw new Mistake("`stage` takes a class");
  const members = made.getReturnType().getProperties();
  const names = members.filter((it) => !(it.flags & ts.SymbolFlags.Optional)).map((it) => it.name);
  const known = `the hooks are ${HOOKS.join(", ")}`;
  const likeHook = /^((on|before)[A-Z_]|call_?[Mm]odel$)/;
  const stray = names.find((name) => likeHook.test(name) && !HOOKS.includes(name));
  if (stray) throw new Mistake(`\`${stray}\` is not a hook; ${known}`);
  const hooks = HOOKS.filter((hook) => names.includes(hook));
  if (hooks.length === 0) throw new Mistake(`the stage has no hook; ${known}`);
  return hooks.map((hook) => hook.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`));
}

/**
 * Nothing, for a tool that brings its own schema.
 * @param {ts.TypeChecker} checker
 * @param {ts.Symbol} tool
 */
function definitionOf(checker, tool) {
  const type = checker.getTypeOfSymbol(tool);
  if (type.getProperty("inputSchema")) return [];
  const [signature] = type.getCallSignatures();
  if (!signature) throw new Mistake("it must be a function, or have `inputSchema` and `run`");
  const description = comment(checker, signature) || comment(checker, tool);
  if (!description) throw new Mistake("give it a /** comment */ that tells the model what it does");

  const [parameter, second] = signature.getParameters();
  const input = parameter && checker.getTypeOfSymbol(parameter);
  const inputSchema = input ? schemaOf(checker, input) : { type: "object", properties: {} };
  const declared = /** @type {ts.ParameterDeclaration | undefined} */ (parameter?.valueDeclaration);
  // The type that is inferred from destructuring alone says nothing of the fields.
  const isInferred = declared && !declared.type && ts.getJSDocParameterTags(declared).length === 0;
  if (second || isInferred || inputSchema.type !== "object") {
    throw new Mistake("it takes one object of arguments, whose type must be written");
  }

  /** @type {Record<string, unknown>} */
  const annotations = {};
  for (const tag of signature.getJsDocTags()) {
    const text = ts.displayPartsToString(tag.text).trim();
    if (tag.name === "title") annotations.title = text;
    if (HINTS.includes(tag.name)) annotations[`${tag.name}Hint`] = text !== "false";
  }
  const hasAnnotations = Object.keys(annotations).length > 0;
  return [{ name: tool.name, description, inputSchema, ...(hasAnnotations && { annotations }) }];
}
