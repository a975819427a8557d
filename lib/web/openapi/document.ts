import { STATUS_CODES } from "node:http";
import { type HttpRoute, isPathParameter } from "../http/router.js";
import { OPERATIONS } from "./operations.js";
import { PARAMETERS } from "./parameters.js";
import { type Schema, ref } from "./schema-builders.js";
import { SCHEMAS } from "./schemas.js";

/** The version of the API. Routes and fields are added to it, and none is ever taken away. */
const API_VERSION = "1";

/** Returns the OpenAPI 3.1 document for `routes`. */
export function describeApi(routes: readonly HttpRoute[]): object {
  const paths: Partial<Record<string, object>> = {};
  for (const route of routes) {
    const path = route.path.replace(/:(\w+)/g, "{$1}");
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: describeRoute(route) };
  }
  return {
    openapi: "3.1.0",
    info: { title: "slotyard", version: API_VERSION, license: { name: "MIT", identifier: "MIT" } },
    // The URL is relative to this document, so it holds wherever the API is mounted.
    servers: [{ url: ".." }],
    security: [{ token: [] }, {}],
    paths,
    components: {
      schemas: SCHEMAS,
      securitySchemes: {
        token: {
          type: "http",
          scheme: "bearer",
          description: "The manager's token, if it has one.",
        },
      },
    },
  };
}

function describeRoute({ method, path, query = [] }: HttpRoute): object {
  const { id, summary, body, responses } = OPERATIONS[`${method} ${path}`];
  const pathNames = path.split("/").filter(isPathParameter);
  const successes = Object.entries(responses).map(
    ([status, schema]) =>
      [status, { description: STATUS_CODES[status], content: schema && asJson(schema) }] as const,
  );
  return {
    operationId: id,
    summary,
    parameters: [
      ...pathNames.map((name) => describeParameter(name.slice(1), "path")),
      ...query.map((name) => describeParameter(name, "query")),
    ],
    requestBody: body && { content: asJson(body) },
    responses: {
      ...Object.fromEntries(successes),
      default: { description: "An error", content: asJson(ref("Error")) },
    },
  };
}

function describeParameter(name: string, place: "path" | "query"): object {
  const { description, ...schema } = PARAMETERS[name];
  return { name, in: place, required: place === "path", description, schema };
}

function asJson(schema: Schema): object {
  return { "application/json": { schema } };
}
