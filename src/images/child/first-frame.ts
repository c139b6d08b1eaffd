// An animated AVIF or HEIC is a film, and the decoders read only stills. ISO/IEC 14496-12 and 23008-12
import type { Property } from "../../content-type/image/heif.js";
import { box, boxesIn, contentAt, numbers } from "./boxes.js";

interface Frame {
  track: Buffer;
  codec: "av01" | "hvc1";
  bytes: Buffer;
  /** What its track says of it, in boxes that a still's properties share. */
  properties: Property[];
}

const isTransform = ({ name }: Property): boolean => /^(clap|irot|imir)$/.test(name);

/** A still of the first frame, with its transparency, and turned as the file's own still is. Undefined if there is no film. */
export function firstFrame(file: Buffer, ofStill: Property[]): Buffer | undefined {
  const tracks = [...boxesIn(contentAt(file, ["moov"]))].filter(({ name }) => name === "trak");
  const frames = tracks.flatMap(({ content }) => frameOf(file, content) ?? []);
  const colour = frames.find(({ track }) => !contentAt(track, ["tref", "auxl thmb"]));
  if (!colour) return undefined;
  const alpha = frames.find(isAlpha);
  const transforms = (colour.properties.some(isTransform) ? colour.properties : ofStill).filter(isTransform);
  for (const frame of [colour, alpha])
    if (frame?.properties.some(isTransform) === false) frame.properties.push(...transforms);
  const alphaType = Buffer.from("\0\0\0\0urn:mpeg:mpegB:cicp:systems:auxiliary:alpha\0");
  alpha?.properties.push({ name: "auxC", content: alphaType });
  return still(colour, alpha);
}

/** Early encoders do not say what an auxiliary track is for. */
function isAlpha({ track, properties }: Frame): boolean {
  const purpose = properties.find(({ name }) => name === "auxi")?.content.toString("latin1") ?? "alpha";
  return contentAt(track, ["tref", "auxl"]) !== undefined && /alpha|auxid:1/.test(purpose);
}

function frameOf(file: Buffer, track: Buffer): Frame | undefined {
  const inTable = (name: string): Buffer | undefined => contentAt(track, ["mdia", "minf", "stbl", name]);
  const [entry] = boxesIn(inTable("stsd")?.subarray(8));
  // A number that is missing reads as 0.
  const numberIn = (bytes: Buffer | undefined, at: number, size: number): number =>
    bytes && bytes.length >= at + size ? bytes.readUIntBE(at, size) : 0;
  const start = numberIn(inTable("stco"), 8, 4) || numberIn(inTable("co64"), 10, 6);
  const size = numberIn(inTable("stsz"), 4, 4) || numberIn(inTable("stsz"), 12, 4);
  if (!entry || !/^(av01|hvc1)$/.test(entry.name) || start === 0 || size === 0 || start + size > file.length)
    return undefined;
  const extent = {
    name: "ispe",
    content: numbers(4, 0, numberIn(entry.content, 24, 2), numberIn(entry.content, 26, 2)),
  };
  const properties = [extent, ...boxesIn(entry.content.subarray(78))];
  return { track, codec: entry.name as Frame["codec"], bytes: file.subarray(start, start + size), properties };
}

/** The colours are item 1, and the transparency item 2. */
function still(colour: Frame, alpha: Frame | undefined): Buffer {
  const brand = colour.codec === "av01" ? "avif" : "heic";
  const ftyp = box("ftyp", brand, numbers(4, 0), "mif1", brand);
  const frames = alpha ? [colour, alpha] : [colour];
  const [places, infos, properties, associations]: [Buffer[], Buffer[], Buffer[], Buffer[]] = [[], [], [], []];
  let start = ftyp.length + 8;
  for (const [index, frame] of frames.entries()) {
    const id = index + 1;
    places.push(numbers(2, id, 0, 1), numbers(4, start, frame.bytes.length));
    start += frame.bytes.length;
    infos.push(box("infe", numbers(1, 2, 0, 0, 0), numbers(2, id, 0), frame.codec, "\0"));
    const own = frame.properties.filter(
      (found) => /^(ispe|av1C|hvcC|colr|auxC)$/.test(found.name) || isTransform(found),
    );
    // The top bit marks a property as essential, as a transform must be.
    const indexes = own.map(
      (found) => properties.push(box(found.name, found.content)) + (isTransform(found) ? 0x80 : 0),
    );
    associations.push(numbers(2, id), numbers(1, own.length, ...indexes));
  }
  const references = alpha ? [box("auxl", numbers(2, 2, 1, 1))] : [];
  if (alpha && contentAt(colour.track, ["tref", "prem"])) references.push(box("prem", numbers(2, 1, 1, 2)));
  const plain = numbers(4, 0);
  const meta = [
    box("hdlr", plain, plain, "pict", Buffer.alloc(13)),
    box("pitm", plain, numbers(2, 1)),
    box("iloc", plain, numbers(2, 0x4400, frames.length), ...places),
    box("iinf", plain, numbers(2, frames.length), ...infos),
    box("iref", plain, ...references),
    box("iprp", box("ipco", ...properties), box("ipma", plain, numbers(4, frames.length), ...associations)),
  ];
  return Buffer.concat([ftyp, box("mdat", ...frames.map(({ bytes }) => bytes)), box("meta", plain, ...meta)]);
}
