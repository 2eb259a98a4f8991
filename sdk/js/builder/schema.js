/** From a TypeScript or JSDoc type to its JSON Schema. */

import ts from "typescript-compiler-api";

/** @typedef {Record<string, unknown>} Schema */

/** A mistake in the plugin's source, which needs no stack. */
export class Mistake extends Error {}

/** Tags of a property's comment that become keywords, with a JSON value and with text. */
const JSON_TAGS = [
  "default",
  "minimum",
  "maximum",
  "exclusiveMinimum",
  "exclusiveMaximum",
  "multipleOf",
  "minLength",
  "maxLength",
  "minItems",
  "maxItems",
];
const TEXT_TAGS = ["format", "pattern"];

/**
 * The comment on a symbol. A line break inside a paragraph is only wrapping.
 * @param {ts.TypeChecker} checker
 * @param {ts.Symbol | ts.Signature} documented
 */
export function comment(checker, documented) {
  const text = ts.displayPartsToString(documented.getDocumentationComment(checker));
  const trimmed = text.replaceAll("\r", "").trim().replace(/^- /, "");
  return trimmed.replace(/(?<=\S)\n(?=[^\s*\d-])/g, " ");
}

/**
 * @param {ts.TypeChecker} checker
 * @param {ts.Type} type
 * @param {ts.Type[]} inside The object types being described, to notice one that holds itself.
 * @returns {Schema}
 */
export function schemaOf(checker, type, inside = []) {
  const { TypeFlags: Flags } = ts;
  const inner = (/** @type {ts.Type} */ part) => schemaOf(checker, part, [...inside, type]);
  const name = () => checker.typeToString(type);
  // A name that does not resolve gives a type that acts as `any`.
  if (type.flags & Flags.Any && type !== checker.getAnyType()) {
    throw new Mistake("its type cannot be found, or has no JSON form");
  }
  if (type.flags & (Flags.Any | Flags.Unknown)) return {};
  if (type.flags & Flags.Null) return { type: "null" };
  if (type.flags & Flags.Boolean) return { type: "boolean" };
  if (type.flags & Flags.BooleanLiteral) return { type: "boolean", enum: [name() === "true"] };
  if (type.isStringLiteral() || type.isNumberLiteral()) {
    return { type: typeof type.value, enum: [type.value] };
  }
  if (type.flags & Flags.StringLike) return { type: "string" };
  if (type.flags & Flags.Number) return { type: "number" };
  if (type.flags & Flags.NonPrimitive) return { type: "object" };
  if (inside.includes(type)) {
    throw new Mistake(`${name()} holds itself, and models need a schema of fixed depth`);
  }
  if (type.isUnion()) {
    return union(type.types.filter((it) => !(it.flags & Flags.Undefined)).map(inner));
  }
  if (checker.isArrayType(type) || checker.isTupleType(type)) {
    const items = checker.getTypeArguments(/** @type {ts.TypeReference} */ (type)).map(inner);
    if (checker.isArrayType(type)) return { type: "array", items: items[0] };
    const { minLength, combinedFlags } = /** @type {ts.TupleTypeReference} */ (type).target;
    if (combinedFlags & ts.ElementFlags.Variable) {
      throw new Mistake(`${name()} has a rest element; use an array`);
    }
    return { type: "array", prefixItems: items, minItems: minLength, maxItems: items.length };
  }
  const fields = type.getProperties();
  const isObject = type.flags & (Flags.Object | Flags.Intersection);
  const hasMethods = fields.some((field) => field.flags & ts.SymbolFlags.Method);
  if (!isObject || hasMethods || type.getCallSignatures().length > 0) {
    throw new Mistake(`${name()} has no JSON form`);
  }
  const properties = fields.map((field) => {
    try {
      return [field.name, annotated(checker, field, inner(checker.getTypeOfSymbol(field)))];
    } catch (error) {
      throw error instanceof Mistake ? new Mistake(`\`${field.name}\`: ${error.message}`) : error;
    }
  });
  const required = fields.filter((field) => !(field.flags & ts.SymbolFlags.Optional));
  const others = type.getStringIndexType();
  return {
    type: "object",
    properties: Object.fromEntries(properties),
    ...(required.length > 0 && { required: required.map((field) => field.name) }),
    ...(others && { additionalProperties: inner(others) }),
  };
}

/**
 * Gathers the literals of each type into one `enum`.
 * @param {Schema[]} members
 */
function union(members) {
  /** @type {Schema[]} */
  const merged = [];
  for (const member of members) {
    const alike = member.enum && merged.find((it) => it.enum && it.type === member.type);
    if (!alike) merged.push({ ...member });
    else if (member.type === "boolean") delete (/** @type {Schema} */ (alike).enum);
    else /** @type {{enum: unknown[]}} */ (alike).enum.push(.../** @type {[]} */ (member.enum));
  }
  return merged.length === 1 ? merged[0] : { anyOf: merged };
}

/**
 * @param {ts.TypeChecker} checker
 * @param {ts.Symbol} field
 * @param {Schema} schema
 */
function annotated(checker, field, schema) {
  const description = comment(checker, field);
  if (description) schema.description = description;
  for (const tag of field.getJsDocTags(checker)) {
    const text = ts.displayPartsToString(tag.text).trim();
    if (tag.name === "integer" && !makeWhole(schema)) throw new Mistake("@integer needs a number");
    if (TEXT_TAGS.includes(tag.name)) schema[tag.name] = text;
    if (!JSON_TAGS.includes(tag.name)) continue;
    try {
      schema[tag.name] = JSON.parse(text);
    } catch {
      throw new Mistake(`@${tag.name} takes a JSON value, not \`${text}\``);
    }
  }
  return schema;
}

/**
 * Makes integers of the numbers in a schema, also in its arrays and unions. Says whether it has any.
 * @param {Schema} schema
 * @returns {boolean}
 */
function makeWhole(schema) {
  if (schema.type === "number") schema.type = "integer";
  const inner = [schema.items, schema.prefixItems, schema.anyOf].flat().filter(Boolean);
  return /** @type {Schema[]} */ (inner).map(makeWhole).includes(true) || schema.type === "integer";
}
