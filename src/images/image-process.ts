export { ImageProcesses as ImageProcess } from "./image-processes.js";
