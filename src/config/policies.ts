import { z } from "zod";
import { isAcceptPattern } from "../content-type/accept.js";
import { type FieldRule, maxTextBytes, type Policy } from "../uploads/policy.js";
import { boolean, duration, integer, size } from "./values.js";

export const ttl: z.ZodType<number> = duration("1ms", "3650d");

const acceptPattern = z.string().refine(isAcceptPattern, {
  error: ({ input }) => `${JSON.stringify(input)} is no media type, family or extension that can be detected`,
});

const pixels = integer(1, 1_000_000).optional();

const field = z
  .strictObject({
    kind: z.enum(["file", "text", "json"]),
    required: boolean.default(false),
    maxCount: integer(1, 1000).default(1),
    maxSize: size().optional(),
    accept: z.array(acceptPattern).min(1, "must not be empty").optional(),
    minWidth: pixels,
    minHeight: pixels,
    maxWidth: pixels,
    maxHeight: pixels,
  })
  .superRefine((rule, context) => {
    const refuse = (key: string, message: string): void => context.addIssue({ code: "custom", path: [key], message });
    for (const key of ["accept", "minWidth", "minHeight", "maxWidth", "maxHeight"] as const) {
      if (rule.kind !== "file" && rule[key] !== undefined) refuse(key, "is for file fields only");
    }
    for (const side of ["Width", "Height"] as const) {
      if ((rule[`min${side}`] ?? 0) > (rule[`max${side}`] ?? Number.POSITIVE_INFINITY)) {
        refuse(`min${side}`, `must not be more than max${side}`);
      }
    }
  });

const policy = z
  .strictObject({
    ttl: ttl.optional(),
    public: boolean.default(false),
    unknownFields: z.enum(["ignore", "reject"]).default("ignore"),
    fields: z.record(z.string().min(1), field).optional(),
  })
  .refine(({ fields }) => !fields || Object.values(fields).some(({ kind }) => kind === "file"), {
    path: ["fields"],
    error: "must declare at least one file field",
  });

export const declaredPolicies = z.record(z.string(), policy).superRefine((policies, context) => {
  for (const name of Object.keys(policies).filter((name) => !/^[\p{L}\p{N}_.:-]{1,64}$/u.test(name))) {
    context.addIssue({ code: "custom", path: [name], message: "must be named with up to 64 letters, digits and _.:-" });
  }
});

/** Fills in the defaults, and adds the policy `default` unless it is declared. */
export function toPolicies(
  declared: z.output<typeof declaredPolicies>,
  defaults: { ttl: number; maxFileSize: number },
): Map<string, Policy> {
  const toRule = ([name, rule]: [string, z.output<typeof field>]): FieldRule => {
    const ceiling = rule.kind === "file" ? defaults.maxFileSize : maxTextBytes;
    return { ...rule, name, maxSize: Math.min(rule.maxSize ?? ceiling, ceiling), accept: rule.accept ?? null };
  };
  return new Map(
    Object.entries({ default: policy.parse({}), ...declared }).map(([name, { fields, ...rest }]) => [
      name,
      { ...rest, name, ttl: rest.ttl ?? defaults.ttl, fields: fields ? Object.entries(fields).map(toRule) : null },
    ]),
  );
}
