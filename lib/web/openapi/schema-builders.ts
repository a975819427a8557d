// These are the building blocks of the JSON Schemas in the OpenAPI document.

export type Schema = Readonly<Record<string, unknown>>;
export type Properties = Readonly<Record<string, Schema>>;

export const ANY: Schema = {};
export const TEXT: Schema = { type: "string" };
export const BOOLEAN: Schema = { type: "boolean" };
export const NUMBER: Schema = { type: "number" };
export const COUNT: Schema = { type: "integer", minimum: 0 };
export const TIME: Schema = { type: "number", description: "Milliseconds since 1970." };

export const ref = (name: string): Schema => ({ $ref: `#/components/schemas/${name}` });
export const arrayOf = (items: Schema): Schema => ({ type: "array", items });
export const anyOf = (...schemas: Schema[]): Schema => ({ anyOf: schemas });
export const oneOfTexts = (texts: readonly string[]): Schema => ({ type: "string", enum: texts });
export const orNull = (schema: Schema): Schema => anyOf(schema, { type: "null" });
export const orInfinity = (schema: Schema): Schema => anyOf(schema, { const: "Infinity" });
export const described = (schema: Schema, description: string): Schema => ({
  ...schema,
  description,
});

/** An object in a response. A later release may add fields to it. */
export function object(required: Properties, optional: Properties = {}): Schema {
  const properties = { ...required, ...optional };
  return { type: "object", properties, required: Object.keys(required) };
}

/** An object in a request. The API refuses any other field. */
export function input(optional: Properties, required: Properties = {}): Schema {
  return { ...object(required, optional), additionalProperties: false };
}

/** Gives each of `names` the schema that `schemaOf` returns for it. */
export function propertiesFor<Name extends string>(
  names: readonly Name[],
  schemaOf: (name: Name) => Schema,
): Properties {
  return Object.fromEntries(names.map((name) => [name, schemaOf(name)]));
}
