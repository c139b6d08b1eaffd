import { execFileSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import sharp from "sharp";
import { interleave, median, newFolder, printRates, printTable, seconds, startClaimcheck, whole } from "./harness.js";
import { noise, withClients } from "./load.js";

const photosInRound = 5;
const downloadsInRound = 20_000;
const connections = 32;

/** Smooth shapes under grain, which compress to the 4 MB or so of a phone's photo. */
async function newPhoto() {
  const [width, height] = [4032, 3024];
  const grain = sharp({ create: { width, height, channels: 3, noise: { type: "gaussian", mean: 128, sigma: 12 } } });
  return sharp(noise.subarray(0, 64 * 48 * 3), { raw: { width: 64, height: 48, channels: 3 } })
    .resize(width, height)
    .composite([{ input: await grain.raw().toBuffer(), raw: { width, height, channels: 3 }, blend: "overlay" }])
    .withMetadata({ orientation: 6 })
    .jpeg({ quality: 92 })
    .toBuffer();
}

async function upload(url, bytes) {
  const body = new FormData();
  body.append("file", new Blob([bytes]), "photo");
  const { uploads } = await (await fetch(`${url}/uploads`, { method: "POST", body })).json();
  return `/uploads/${uploads[0].id}/content`;
}

const thumbnailAlone = (sharp, path) =>
  sharp(path, { autoOrient: true }).resize(256, 256, { fit: "inside" }).webp({ quality: 80 }).toBuffer();

export async function images() {
  const photo = await newPhoto();
  const file = join(newFolder(), "photo.jpg");
  writeFileSync(file, photo);
  sharp.cache(false);
  const server = await startClaimcheck();

  const first = async ({ url }) => {
    const path = await upload(url, photo);
    const [time] = await withClients(url, 1, (client) => seconds(() => client.download(`${path}?variant=thumbnail`)));
    return time;
  };
  const typical = (measure) => async () => {
    const times = [];
    while (times.length < photosInRound) times.push(await measure());
    return median(times);
  };
  const script = `import sharp from "${import.meta.resolve("sharp")}"; await (${thumbnailAlone})(sharp, process.argv[1]);`;
  const results = await interleave({
    running: typical(() => first(server)),
    runningAlone: typical(() => seconds(() => thumbnailAlone(sharp, file))),
    async starting() {
      const fresh = await startClaimcheck();
      return first(fresh).finally(fresh.stop);
    },
    startingAlone: () => seconds(() => execFileSync(process.execPath, ["--input-type=module", "-e", script, file])),
  });
  const row = (name, ours, alone) => [
    name,
    whole(1000 * median(ours)),
    whole(1000 * median(alone)),
    `${(median(ours) / median(alone)).toFixed(2)}x`,
  ];
  printTable(
    `The first thumbnail of a 12-megapixel JPEG of ${(photo.length / 1e6).toFixed(1)} MB`,
    ["The process that decodes", "Claimcheck, ms", "sharp alone, ms", "Claimcheck takes"],
    [
      row("is running", results.running, results.runningAlone),
      row("has to start", results.starting, results.startingAlone),
    ],
  );

  const kept = `${await upload(server.url, photo)}?variant=thumbnail`;
  const thumbnail = Buffer.from(await (await fetch(server.url + kept)).arrayBuffer());
  const plain = await upload(server.url, thumbnail);
  const rate = (path) => async () => {
    const download = async (client) => {
      for (let done = 0; done < downloadsInRound / connections; done++) await client.download(path);
    };
    return downloadsInRound / (await seconds(() => withClients(server.url, connections, download)));
  };
  const rates = await interleave({ Claimcheck: rate(kept), "The same bytes as an upload": rate(plain) });
  printRates(
    `A kept thumbnail of ${whole(thumbnail.length)} bytes, on ${connections} connections`,
    "downloads/s",
    rates,
  );
  await server.stop();
}

/** A page of photos that nobody has looked at yet. PHOTOS sets how many. */
export async function freshImages() {
  const count = Number(process.env.PHOTOS ?? 200);
  const photo = await newPhoto();
  const file = join(newFolder(), "photo.jpg");
  writeFileSync(file, photo);
  sharp.cache(false);
  const dataDir = newFolder();
  const server = await startClaimcheck({}, dataDir);
  const paths = [];
  while (paths.length < count) paths.push(`${await upload(server.url, photo)}?variant=thumbnail`);

  const results = await interleave({
    ours() {
      rmSync(join(dataDir, "storage", "variants"), { recursive: true, force: true });
      return seconds(() => withClients(server.url, count, (client, index) => client.download(paths[index])));
    },
    alone: () => seconds(() => Promise.all(paths.map(() => thumbnailAlone(sharp, file)))),
  });
  const [ours, alone] = [median(results.ours), median(results.alone)];
  printTable(
    `The thumbnails of ${count} fresh 12-megapixel JPEGs of one owner, asked for at once`,
    ["Claimcheck, s", "sharp alone, s", "Claimcheck takes"],
    [[ours.toFixed(2), alone.toFixed(2), `${(ours / alone).toFixed(2)}x`]],
  );
  await server.stop();
}
