// Turns the API's answers into elements. Text is only ever appended as text.

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function removeButton(name, onclick) {
  return element("button", { type: "button", className: "quiet", ariaLabel: `Remove ${name}`, onclick }, "Remove");
}

export function person({ name, avatar }) {
  const picture = avatar
    ? element("img", { className: "avatar", src: avatar.url, alt: "" })
    : element("span", { className: "avatar", ariaHidden: "true" }, [...name][0]);
  return [picture, element("bdi", {}, name)];
}

export function photoCard({ caption, author, file }, remove) {
  const title = caption || file.filename;
  const size = file.image ? `${file.image.width} × ${file.image.height}` : "";
  return element(
    "li",
    {},
    element("a", { href: file.full }, element("img", { className: "photo", src: file.card, alt: title })),
    element(
      "p",
      {},
      element("bdi", { className: "title", title }, title),
      element("span", { className: "hint" }, size),
    ),
    element("p", { className: "person" }, ...person(author), remove ? removeButton(title, remove) : ""),
  );
}

export function fileRow({ filename, size, url }, remove) {
  const amount = size < 1e6 ? `${Math.ceil(size / 1e3)} kB` : `${(size / 1e6).toFixed(1)} MB`;
  return element(
    "li",
    { className: "bar" },
    element("a", { href: url }, filename),
    element("span", { className: "hint" }, amount),
    removeButton(filename, remove),
  );
}
