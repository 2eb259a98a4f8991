import { deserialize, serialize } from "@ungap/structured-clone";

Object.assign(globalThis, { structuredClone: (value: unknown) => deserialize(serialize(value)) });
