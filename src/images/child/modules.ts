import { createRequire } from "node:module";
import type heicDecode from "heic-decode";
import type sharp from "sharp";
import { Refusal } from "./refusal.js";

/** Not SVG, nor anything else that this build of libvips may have, and nothing that opens a file by name. */
const loaders = ["Jpeg", "Png", "Nsgif", "Webp", "Heif", "Tiff"].map((format) => `VipsForeignLoad${format}Buffer`);

let loadedSharp: typeof sharp | undefined;
let loadedHeicDecode: typeof heicDecode | undefined;

export function useSharp(): typeof sharp {
  if (loadedSharp) return loadedSharp;
  const module = load<typeof sharp>("sharp");
  module.block({ operation: ["VipsForeignLoad"] });
  module.unblock({ operation: loaders });
  // No image comes twice, so a cache would only hold memory.
  module.cache(false);
  loadedSharp = module;
  return module;
}

export function useHeicDecode(): typeof heicDecode {
  loadedHeicDecode ??= load<typeof heicDecode>("heic-decode");
  return loadedHeicDecode;
}

function load<Module>(name: string): Module {
  try {
    const path = locate(name);
    return createRequire(path)(path);
  } catch (error) {
    throw new Refusal({ kind: "no module", name, reason: (error as Error).message });
  }
}

/** The script's arguments are files to look from. Under pnpm, a bundle reaches the module only through our package. */
function locate(name: string): string {
  const resolve = (from: string, request: string): string | undefined => {
    try {
      return createRequire(from).resolve(request);
    } catch {
      return undefined;
    }
  };
  for (const file of process.argv.slice(1)) {
    const path = resolve(resolve(file, "claimcheck/package.json") ?? file, name) ?? resolve(file, name);
    if (path) return path;
  }
  throw new Error("It is not installed.");
}
