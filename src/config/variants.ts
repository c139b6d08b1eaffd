import { createHash } from "node:crypto";
import { availableParallelism } from "node:os";
import { z } from "zod";
import type { Rendering } from "../uploads/ports/renderer.js";
import { type Recipe, variantFormats } from "../uploads/variants/recipe.js";
import { boolean, integer, size } from "./values.js";

/** It takes a 64-megapixel photo and an iPhone's panorama. */
export const maxImagePixels: z.ZodType<number> = integer(1, 1_000_000_000).default(70_000_000);

/** One owner never gets the last process, so one more than the cores lets a lone owner use every core. */
export const imageProcesses: z.ZodType<number> = integer(1, 64).default(() => Math.min(availableParallelism() + 1, 5));

/** Without it, the limit follows `maxImagePixels`. */
export const maxImageMemory: z.ZodType<number | undefined> = size()
  .refine((bytes) => bytes >= 128_000_000, 'must be at least "128MB", since a process needs nearly that much to start')
  .optional();

const side = integer(1, 8192).optional();

const variant = z
  .strictObject({
    width: side,
    height: side,
    fit: z.enum(["inside", "cover"]).default("inside"),
    format: z.enum(["webp", "jpeg", "png", "avif"]).default("webp"),
    quality: integer(1, 100).optional(),
    eager: boolean.default(false),
  })
  .refine(({ width, height }) => width !== undefined || height !== undefined, "needs a width, a height or both");

/** The recipes by name, with `thumbnail` added unless it is declared. */
export const variants: z.ZodType<Map<string, Recipe>> = z
  .record(z.string(), variant)
  .superRefine((declared, context) => {
    for (const name of Object.keys(declared).filter((name) => !/^[A-Za-z0-9][\w-]{0,63}$/.test(name))) {
      const message = "must be named with up to 64 ASCII letters, digits, _ and -, starting with a letter or a digit";
      context.addIssue({ code: "custom", path: [name], message });
    }
  })
  .prefault({})
  .transform((declared) => {
    const all = Object.entries({ thumbnail: variant.parse({ width: 256, height: 256 }), ...declared });
    return new Map(all.map(([name, options]) => [name, toRecipe(name, options)]));
  });

function toRecipe(name: string, { width, height, fit, format, quality, eager }: z.output<typeof variant>): Recipe {
  const { contentType, extension, quality: usual } = variantFormats[format];
  const rendering: Rendering = { width: width ?? null, height: height ?? null, fit, format, quality: quality ?? usual };
  // Stored variants and permanent links hold this, so it must come out the same in every release.
  const fingerprint = createHash("sha256").update(Object.values(rendering).join()).digest("hex").slice(0, 16);
  return { ...rendering, name, fingerprint, eager, contentType, extension };
}
