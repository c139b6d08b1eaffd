export { version } from "./packaged.js";
