import { baseTypeOfExtension } from "./known-types.js";
import { narrow } from "./names.js";

// One item before the root element: space, a comment, a processing instruction, a declaration, or the end of a
// doctype's internal subset, whose declarations count as items of their own. https://www.w3.org/TR/xml/#NT-prolog
const prologItem = /\s+|<!--.*?-->|<\?.*?\?>|<![a-z](?:"[^"]*"|'[^']*'|[^"'>[])*[>[]|\]\s*>|%[\w.-]+;/isy;
// What is left when the text is cut inside such an item, or inside the root's name.
const unfinished = /^(?:<[!?]|[<%]?[\w:.-]*$|\]\s*$)/;
const startTag = /^<(?:[\w.-]+:)?([a-z_\x80-\uffff][\w.\x80-\uffff-]*)[\s/>]/i;

// Pages may leave out <html>. After https://mimesniff.spec.whatwg.org/#identifying-a-resource-with-an-unknown-mime-type
const htmlElements = /^(?:head|body|meta|title|link|script|style|iframe|div|span|table|form|font|img|h[1-6]|a|b|br|p)$/;

function afterProlog(text: string): string {
  let end = 0;
  prologItem.lastIndex = 0;
  while (prologItem.test(text)) end = prologItem.lastIndex;
  return text.slice(end);
}

/** Whether the text stops before a root element could show itself. */
export function endsInProlog(text: string): boolean {
  return /^\s*(?:<|$)/.test(text) && unfinished.test(afterProlog(text));
}

interface Clues {
  extension: string;
  /** The text format without markup that the extension stands for, if any. */
  named: string | undefined;
  /** Whether the text is the whole file. */
  whole: boolean;
}

/** SVG, HTML or XML, by root element. */
export function markupType(text: string, { extension, named, whole }: Clues): string | undefined {
  const htmlName = narrow(extension, ["html", "htm", "xhtml"]);
  if (!/^\s*</.test(text)) return htmlName && /<\/?[a-z!]/i.test(text) ? htmlName : undefined;

  const body = afterProlog(text);
  const prolog = text.slice(0, text.length - body.length);
  const root = startTag.exec(body)?.[1]?.toLowerCase();
  if (root === "svg") return "image/svg+xml";
  if (root === "html" || /<!doctype\s+html/i.test(prolog)) return htmlName ?? "text/html";

  // The root lies beyond what was kept, so the bytes allow any markup.
  const markupName = htmlName ?? narrow(extension, ["svg"]);
  if (markupName && !whole && endsInProlog(text)) return markupName;
  if (/^\s*<\?xml\s/.test(text)) return "application/xml";
  // Markdown often opens with a comment or a <p>, and a chat log with <nick>.
  if (named) return undefined;
  if (htmlName) return htmlName;
  if (root === undefined) return undefined;
  if (extension === "xml" || baseTypeOfExtension.get(extension) === "application/xml") return "application/xml";
  if (htmlElements.test(root)) return "text/html";
  return /<\/|\/>/.test(body) ? "application/xml" : undefined;
}
