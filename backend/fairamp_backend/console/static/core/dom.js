// Builds elements. A string always becomes text: nothing in the console is ever parsed as markup.

export function nodes(content) {
  return [content].flat(Infinity)
    .filter((item) => item !== null && item !== undefined && item !== false && item !== "")
    .map((item) => (item instanceof Node ? item : document.createTextNode(item)));
}

// h("a.button", { href, onclick }, "Text"). The attributes may be left out, and false or null omits one.
export function h(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  const attributes = content[0]?.constructor === Object ? content.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (value === false || value === null || value === undefined) continue;
    if (name.startsWith("on")) element[name] = value;
    else if (name === "style") element.style.cssText = value;
    else element.setAttribute(name, value === true ? "" : value);
  }
  element.classList.add(...classes.filter(Boolean));
  element.append(...nodes(content));
  return element;
}

export function fill(element, ...content) {
  element.replaceChildren(...nodes(content));
}

export function saveFile(name, blob) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
