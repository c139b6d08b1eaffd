/**
 * The fenced blocks of a page. A block is a file if its first line is a comment that holds only a file's name. JSON
 * has no comments, so there the paragraph before the block names the file.
 */
export function snippetsOf(page) {
  return [...page.matchAll(/^```(\w*)\n(.*?)^```$/gms)].map(({ 1: language, 2: text, index }) => {
    const [, file] =
      (language === "json"
        ? /`(\S+\.json)`/.exec(page.slice(0, index).trimEnd().split("\n\n").at(-1))
        : /^(?:\/\/|#|<!--) (\S+\.\w+)(?: -->)?\n/.exec(text)) ?? [];
    return { language, text, file };
  });
}
