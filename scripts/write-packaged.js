// The build's second step, after tsc.
import { writeFileSync } from "node:fs";
import { packagedModule } from "./packaged.js";

writeFileSync(new URL("../dist/base/packaged.js", import.meta.url), await packagedModule());
