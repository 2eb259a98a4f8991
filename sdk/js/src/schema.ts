/** Schemas of zod and other libraries, by the interfaces of https://standardschema.dev. */

import { PluginError } from "./errors.ts";
import type { Awaitable } from "./values.ts";

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type Verdict<Output> = { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

/** A Standard Schema whose valid values are of the type `Output`. */
export interface StandardSchema<Output = unknown> {
  readonly "~standard": {
    readonly vendor: string;
    readonly validate: (value: unknown) => Awaitable<Verdict<Output>>;
    readonly jsonSchema?: { readonly input: (options: { target: "draft-2020-12" }) => Record<string, unknown> };
  };
}

const MAX_ISSUES = 10;
const REMEDIES: Record<string, string> = {
  zod: 'use zod 4.2 or later, imported from "zod" and not "zod/mini"',
  valibot: "wrap it in `toStandardJsonSchema` of @valibot/to-json-schema",
};

export const isStandard = (schema: object): schema is StandardSchema => Boolean(schema) && "~standard" in schema;

/** What the model may write, so an argument with a default is optional. */
export function jsonSchemaOf(name: string, schema: object): object {
  if (!isStandard(schema)) return schema;
  const { vendor, jsonSchema } = schema["~standard"];
  try {
    if (!jsonSchema) {
      const remedy = REMEDIES[vendor] ?? "use a library that implements Standard JSON Schema";
      throw new Error(`its schema cannot be written as JSON Schema; ${remedy}`);
    }
    const { $schema: _, ...written } = jsonSchema.input({ target: "draft-2020-12" });
    if (written.type !== "object") throw new Error("its schema must be that of an object");
    return written;
  } catch (error) {
    throw new TypeError(`the tool \`${name}\`: ${(error as Error).message}`);
  }
}

/** The arguments with their defaults and transforms applied. */
export async function validated(schema: StandardSchema, input: unknown): Promise<unknown> {
  const verdict = await schema["~standard"].validate(input);
  if (!verdict.issues) return verdict.value;
  const issues = verdict.issues.slice(0, MAX_ISSUES).map(({ message, path = [] }) => {
    const keys = Array.from(path, (step) => String(typeof step === "object" ? step.key : step));
    return keys.length > 0 ? `${keys.join(".")}: ${message}` : message;
  });
  throw new PluginError(`the arguments are not valid: ${issues.join("; ")}`);
}
