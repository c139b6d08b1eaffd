import { expect, test } from "vitest";
import { useBrowser } from "./support/browser.js";
import { openSiteWithTicket } from "./support/site.js";

const newPage = useBrowser();

const file = (...accept) => ({ kind: "file", accept });
const fields = { audio: file("audio/*"), video: file("video/*"), webm: file(".webm"), mp4: file(".mp4") };

/** Records a tone, a canvas or both until there is media, and keeps the Blob in the page. */
function record(page, tracks, mimeType) {
  return page.evaluate(
    async ([tracks, mimeType]) => {
      const stream = new MediaStream();
      if (tracks.includes("sound")) {
        const context = new AudioContext();
        const [tone, output] = [context.createOscillator(), context.createMediaStreamDestination()];
        tone.connect(output);
        tone.start();
        stream.addTrack(output.stream.getAudioTracks()[0]);
      }
      if (tracks.includes("picture")) {
        const canvas = Object.assign(document.createElement("canvas"), { width: 64, height: 48 });
        const pen = canvas.getContext("2d");
        setInterval(
          () => Object.assign(pen, { fillStyle: `hsl(${Date.now() % 360} 90% 50%)` }).fillRect(0, 0, 64, 48),
          30,
        );
        stream.addTrack(canvas.captureStream().getVideoTracks()[0]);
      }
      const recorder = new MediaRecorder(stream, { mimeType });
      const pieces = [];
      recorder.ondataavailable = ({ data }) => pieces.push(data);
      // The recorder reports its start once every track has given it something to write.
      recorder.onstart = () => setTimeout(() => recorder.stop(), 400);
      await new Promise((resolve, reject) => Object.assign(recorder, { onstop: resolve, onerror: reject }).start());
      window.recording = new Blob(pieces, { type: mimeType ?? pieces[0].type });
    },
    [tracks, mimeType],
  );
}

test.each([
  ["sound", undefined, "audio/webm"],
  ["sound", "audio/webm;codecs=pcm", "audio/webm"],
  ["sound", "audio/mp4", "audio/mp4"],
  ["picture", undefined, "video/webm"],
  ["sound and picture", "video/webm;codecs=vp9,opus", "video/webm"],
  ["sound and picture", "video/webm;codecs=h264", "video/webm"],
  ["sound and picture", "video/mp4", "video/mp4"],
])("a MediaRecorder's %s, as %s, is %s", async (tracks, mimeType, contentType) => {
  const page = await newPage();
  const { uploadUrl } = await openSiteWithTicket(page, { policies: { media: { fields } } }, "media");
  // Sound starts only after a gesture.
  await page.mouse.click(400, 400);
  await record(page, tracks, mimeType);

  const send = (field, filename) =>
    page.evaluate(
      async ([url, field, filename]) => {
        const body = new FormData();
        body.append(field, window.recording, filename);
        const { uploads, code } = await (await fetch(url, { method: "POST", body })).json();
        return uploads?.[0].contentType ?? code;
      },
      [uploadUrl, field, filename],
    );
  const [family, extension] = contentType.split("/");
  for (const filename of ["blob", `recording.${extension}`]) {
    expect(await send(family, filename)).toBe(contentType);
    expect(await send(extension, filename)).toBe(contentType);
    expect(await send(family === "audio" ? "video" : "audio", filename)).toBe("TYPE_NOT_ALLOWED");
  }
});
