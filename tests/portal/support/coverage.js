// Compares what the portal offers with the routes and fields of the OpenAPI document.

import { expect } from "@playwright/test";

/** The paths of a schema's innermost fields. A `*` stands for an item of a list or a map. */
function fieldsOf(schema, document, within = []) {
  if (!schema || within.includes(schema)) return [];
  const inside = (it) => fieldsOf(it, document, [...within, schema]);
  const under = (name, paths) => paths.map((path) => `${name}.${path}`);
  const target = schema.$ref && document.components.schemas[schema.$ref.split("/").at(-1)];
  const named = Object.entries(schema.properties ?? {}).flatMap(([name, field]) => {
    const paths = inside(field);
    return paths.length ? under(name, paths) : name;
  });
  return [
    ...[target, schema.anyOf, schema.oneOf, schema.allOf].flat().flatMap(inside),
    ...under("*", [schema.items, schema.additionalProperties].flatMap(inside)),
    ...named,
  ];
}

function routesOf(document) {
  const route = (path, method, { operationId, parameters, requestBody }) => ({
    name: operationId,
    method: method.toUpperCase(),
    pattern: new RegExp(`^${path.replace(/\{\w+\}/g, "[^/]+")}$`),
    hasId: path.includes("{"),
    fields: new Set([
      ...parameters.filter((it) => it.in === "query").map((it) => it.name),
      ...Object.values(requestBody?.content ?? {}).flatMap((it) => fieldsOf(it.schema, document)),
    ]),
    /** The fields that a user can set. */
    offered: new Set(),
    isCalled: false,
  });
  const routes = Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => route(path, method, operation)),
  );
  // `/skills/export` also fits `/skills/{id}`.
  return routes.sort((a, b) => a.hasId - b.hasId);
}

/** Whether a value's path is that of a field, or leads into it. */
function isIn(path, field) {
  const steps = path.split(".");
  return field.split(".").every((step, at) => at < steps.length && (step === "*" || step === steps[at]));
}

function pathsIn(value) {
  if (typeof value !== "object" || !value) return [];
  return Object.entries(value).flatMap(([name, it]) => [name, ...pathsIn(it).map((path) => `${name}.${path}`)]);
}

function sentIn(request) {
  const body = request.postData()?.startsWith("{") ? JSON.parse(request.postData()) : {};
  return [...new URL(request.url()).searchParams.keys(), ...pathsIn(body)];
}

/** A box of JSON sets all that is in its field. The tab with the whole form as JSON has no path, and does not count. */
const controlsIn = (scope) =>
  scope
    .locator("[data-path]:not([data-path=''])")
    .evaluateAll((fields) =>
      fields.map((it) => ({ path: it.dataset.path, isJson: !!it.querySelector(":scope > .control > textarea.mono") })),
    );

export class Coverage {
  constructor(page, document) {
    Object.assign(this, { page, routes: routesOf(document) });
    page.on("response", (response) => {
      const route = this.routeOf(response.request());
      if (route && response.ok()) route.isCalled = true;
    });
  }

  routeOf(request) {
    const { pathname } = new URL(request.url());
    return this.routes.find((it) => it.method === request.method() && it.pattern.test(pathname));
  }

  /**
   * Expects `action` to call the route, and gives the route the controls that `form` has before it.
   * `under` is the field that the whole form stands for. `sets` are fields that are set by other
   * means, such as a button, and the request must have them.
   */
  async calls(name, action, { form, under, sets = [] } = {}) {
    const route = this.routes.find((it) => it.name === name);
    if (form) await expect(form.locator("[data-path]").first()).toBeAttached();
    const controls = form ? await controlsIn(form) : [];
    const [response] = await Promise.all([
      this.page.waitForResponse((it) => this.routeOf(it.request()) === route),
      action(),
    ]);
    expect(response.status(), name).toBe(200);
    const sent = sentIn(response.request());
    const unsent = sets.filter((field) => !route.fields.has(field) || !sent.some((path) => isIn(path, field)));
    expect(unsent, `${name} takes these, and the portal sends them`).toEqual([]);
    for (const field of route.fields) {
      const offers = ({ path: own, isJson }) => {
        const path = under ? `${under}.${own}` : own;
        return isIn(path, isJson ? field.split(".", path.split(".").length).join(".") : field);
      };
      if (sets.includes(field) || controls.some(offers)) route.offered.add(field);
    }
  }

  /** What the portal lacks and `leftOut` does not list, and what it lists that the portal does not lack. */
  gaps(leftOut) {
    const lacking = this.routes.flatMap(({ name, fields, offered, isCalled }) =>
      isCalled ? [...fields.difference(offered)].map((field) => ({ route: name, field })) : { route: name },
    );
    const listed = leftOut.flatMap(({ routes, fields = [undefined] }) =>
      routes.flatMap((route) => fields.map((field) => ({ route, field }))),
    );
    const excuses = (entry, gap) =>
      [gap.route, "*"].includes(entry.route) &&
      (entry.field && gap.field ? isIn(gap.field, entry.field) : entry.field === gap.field);
    const words = ({ route, field }) => `${route}: ${field ?? "the whole route"}`;
    return {
      missing: lacking.filter((gap) => !listed.some((entry) => excuses(entry, gap))).map(words),
      stale: listed.filter((entry) => !lacking.some((gap) => excuses(entry, gap))).map(words),
    };
  }
}
