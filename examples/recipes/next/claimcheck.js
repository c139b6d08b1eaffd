// next/claimcheck.js
import { createClaimcheck } from "claimcheck";
import { userIdOf } from "../login.js";

// Never called. It makes Next.js copy the image decoders into a standalone build.
globalThis.imageDecoders = () => [import("sharp"), import("heic-decode")];

export function getClaimcheck() {
  globalThis.claimcheck ??= start().catch((error) => {
    globalThis.claimcheck = undefined; // The next request tries again.
    throw error;
  });
  return globalThis.claimcheck;
}

async function start() {
  const claimcheck = await createClaimcheck({
    basePath: "/files",
    authenticate(request) {
      const userId = userIdOf(request.headers.get("authorization"));
      return userId ? { owner: userId } : null;
    },
  });
  claimcheck.janitor.start();
  return claimcheck;
}
