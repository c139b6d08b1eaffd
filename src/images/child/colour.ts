// Colours that a file names by the numbers of ITU-T H.273. sharp converts only from an ICC profile.
import type { Sharp } from "sharp";
import { useSharp } from "./modules.js";

export interface ColourCodes {
  primaries: number;
  transfer: number;
}

type Matrix = [number, number, number, number, number, number, number, number, number];

const unchanged: Matrix = [1, 0, 0, 0, 1, 0, 0, 0, 1];
const smpte170: Matrix = [0.9395, 0.0502, 0.0103, 0.0178, 0.9658, 0.0164, -0.0016, -0.0044, 1.006];

/** From linear light in these primaries to linear sRGB. Another white is adapted by Bradford's method. */
const matrices: Record<number, Matrix> = {
  4: [1.4862, -0.4036, -0.0826, -0.0251, 0.954, 0.0711, -0.0272, -0.0441, 1.0713], // The first NTSC
  5: [1.044, -0.044, 0, 0, 1, 0, 0, 0.0118, 0.9882], // BT.601 for PAL
  6: smpte170, // BT.601 for NTSC
  7: smpte170,
  9: [1.6605, -0.5876, -0.0728, -0.1246, 1.1329, -0.0083, -0.0182, -0.1006, 1.1187], // BT.2020
  11: [1.1575, -0.155, -0.0026, -0.0415, 1.0456, -0.0041, -0.0181, -0.0786, 1.0966], // DCI-P3
  12: [1.2249, -0.2249, 0, -0.0421, 1.0421, 0, -0.0196, -0.0786, 1.0983], // Display P3
};

const [PQ, HLG] = [16, 18];

/** The brightest HDR that is told apart, as a multiple of paper white: 1,000 nits over the 203 of ITU-R BT.2408. */
const peak = 1000 / 203;

/** The share of sRGB's light that paper white gets. The rest is for highlights. */
const paperWhite = 0.62;

const fromSrgb = (signal: number): number => (signal <= 0.04045 ? signal / 12.92 : ((signal + 0.055) / 1.055) ** 2.4);
const toSrgb = (light: number): number => (light <= 0.0031308 ? light * 12.92 : 1.055 * light ** (1 / 2.4) - 0.055);

/** From a signal to linear light. Chromium takes the curves of BT.601, BT.709 and BT.2020 for that of sRGB, and so do we. */
const curves: Record<number, (signal: number) => number> = {
  4: (signal) => signal ** 2.2,
  5: (signal) => signal ** 2.8,
  8: (signal) => signal,
  17: (signal) => signal ** 2.6,
  // The constants of these two are those of ITU-R BT.2100, tables 4 and 5.
  [PQ](signal) {
    const root = signal ** (1 / 78.84375);
    return 10 * peak * (Math.max(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593017578125);
  },
  [HLG]: (signal) =>
    signal <= 0.5 ? signal ** 2 / 3 : (Math.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12,
};

/** Give it an image that has been resized, since it visits each pixel. Unknown codes are taken for sRGB. */
export async function convertToSrgb(image: Sharp, { primaries, transfer }: ColourCodes): Promise<Sharp> {
  if (!matrices[primaries] && !curves[transfer]) return image;
  const [rr, rg, rb, gr, gg, gb, br, bg, bb] = matrices[primaries] ?? unchanged;
  const decode = tabulate(curves[transfer] ?? fromSrgb);
  const encode = tabulate((light) => 255 * toSrgb(light));
  const { data, info } = await image
    .toColourspace("rgb16")
    .raw({ depth: "ushort" })
    .toBuffer({ resolveWithObject: true });
  const { width, height, channels } = info;
  const signal = (at: number): number => data.readUInt16LE(2 * at) / 65_535;
  const pixels = new Uint8ClampedArray(width * height * channels);
  for (let at = 0; at < pixels.length; at += channels) {
    const red = decode(signal(at));
    const green = decode(signal(at + 1));
    const blue = decode(signal(at + 2));
    const gain = gainOf(transfer, red, green, blue);
    pixels[at] = encode(gain * (rr * red + rg * green + rb * blue));
    pixels[at + 1] = encode(gain * (gr * red + gg * green + gb * blue));
    pixels[at + 2] = encode(gain * (br * red + bg * green + bb * blue));
    if (channels === 4) pixels[at + 3] = 255 * signal(at + 3);
  }
  return useSharp()(pixels, { raw: { width, height, channels }, limitInputPixels: false });
}

/** What brings a pixel of HDR into sRGB's range. One factor for all three channels keeps its hue. */
function gainOf(transfer: number, red: number, green: number, blue: number): number {
  if (transfer !== PQ && transfer !== HLG) return 1;
  // HLG holds the light of the scene, which a display shows with a gamma of 1.2.
  const shown = transfer === HLG ? peak * (0.2627 * red + 0.678 * green + 0.0593 * blue) ** 0.2 : 1;
  const brightest = shown * Math.max(red, green, blue);
  if (brightest <= 1) return shown * paperWhite;
  // Above paper white, the line bends smoothly to reach white at the peak.
  const above = Math.min(brightest, peak) - 1;
  const bend = paperWhite / (1 - paperWhite) - 1 / (peak - 1);
  return (shown * paperWhite * (1 + above / (1 + bend * above))) / brightest;
}

/** A quicker form of a function on 0 to 1. Whatever lies outside is clipped. */
function tabulate(curve: (value: number) => number): (value: number) => number {
  const steps = 16_383;
  const table = Float32Array.from({ length: steps + 1 }, (_, step) => curve(step / steps));
  return (value) => table[Math.round(Math.min(Math.max(value, 0), 1) * steps)] as number;
}
