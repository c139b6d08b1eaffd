import { builtRelease } from "../test/compatibility/releases.js";
import { startClaimcheck } from "./harness.js";

const version = "1.1.0";

export const releaseName = `Claimcheck ${version}`;
export const buildRelease = () => builtRelease(version);
export const startRelease = (env, dataDir) => startClaimcheck(env, dataDir, buildRelease());
