import { truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratch } from "../../support/service.js";

/** As Playwright takes a file for an input. */
export const picked = (name, content = "hello") => ({ name, mimeType: "text/plain", buffer: Buffer.from(content) });

/** The path of a file of zeros that takes no room on disk. */
export function largeFile(mebibytes) {
  const path = join(scratch(), "large.bin");
  writeFileSync(path, "");
  truncateSync(path, mebibytes * 1024 ** 2);
  return path;
}

/** A second of silence: 8 kHz, 8 bits, one channel. */
export function wav() {
  const head = "RIFF\x64\x1f\0\0WAVEfmt \x10\0\0\0\x01\0\x01\0\x40\x1f\0\0\x40\x1f\0\0\x01\0\x08\0data\x40\x1f\0\0";
  return Buffer.concat([Buffer.from(head, "latin1"), Buffer.alloc(8000, 128)]);
}

/** One red page, printed by the browser. */
export async function pdf(page) {
  await page.setContent('<body style="background: red">');
  return page.pdf({ printBackground: true });
}

/** A few frames, recorded by the browser. */
export async function webm(page) {
  const bytes = await page.evaluate(async () => {
    const canvas = document.createElement("canvas");
    const brush = canvas.getContext("2d");
    const painting = setInterval(() => brush.fillRect(Math.random() * 300, 0, 9, 150), 20);
    const recorder = new MediaRecorder(canvas.captureStream(), { mimeType: "video/webm" });
    const chunks = [];
    recorder.ondataavailable = ({ data }) => {
      if (chunks.push(data) > 2 && new Blob(chunks).size > 1000 && recorder.state === "recording") recorder.stop();
    };
    recorder.start(100);
    await new Promise((resolve) => recorder.addEventListener("stop", resolve));
    clearInterval(painting);
    return [...new Uint8Array(await new Blob(chunks).arrayBuffer())];
  });
  return Buffer.from(bytes);
}
