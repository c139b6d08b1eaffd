// Turns the API's answers into elements. Text is only ever appended as text.

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function button(text, ariaLabel, onclick, id = "") {
  return element("button", { type: "button", className: "quiet", id, ariaLabel, onclick, disabled: !onclick }, text);
}

export function amount(bytes) {
  if (bytes < 1e6) return `${Math.ceil(bytes / 1e3)} kB`;
  return bytes < 1e9 ? `${Number((bytes / 1e6).toFixed(1))} MB` : `${Number((bytes / 1e9).toFixed(1))} GB`;
}

export function person({ name, avatar }) {
  const picture = avatar
    ? element("img", { className: "avatar", src: avatar.url, alt: "" })
    : element("span", { className: "avatar", ariaHidden: "true" }, [...name][0]);
  return [picture, element("bdi", {}, name)];
}

/** `edit` has the handlers for one of the user's own photos. */
export function photoCard({ id, caption, author, file }, edit) {
  const title = caption || file.filename;
  const input = { id: `caption-${id}`, value: caption, placeholder: file.filename, maxLength: 200 };
  const words = edit
    ? element("input", { ...input, ariaLabel: `Caption of ${file.filename}`, onchange: edit.caption })
    : element("bdi", { className: "title", title }, title);
  const below = edit
    ? [
        button("←", `Move ${title} earlier`, edit.earlier, `earlier-${id}`),
        button("→", `Move ${title} later`, edit.later, `later-${id}`),
        button("Remove", `Remove ${title}`, edit.remove),
      ]
    : person(author);
  return element(
    "li",
    {},
    element("a", { href: file.full }, element("img", { className: "photo", src: file.card, alt: title })),
    element("p", {}, words, element("span", { className: "hint" }, `${file.image.width} × ${file.image.height}`)),
    element("p", { className: "person" }, ...below),
  );
}

export function fileRow({ filename, size, url }, remove) {
  return element(
    "li",
    { className: "bar" },
    element("a", { href: url }, filename),
    element("span", { className: "hint" }, amount(size)),
    button("Remove", `Remove ${filename}`, remove),
  );
}
