// Making elements. Text is always set as text.

export const element = (id) => document.getElementById(id);

export function make(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

/** `label` is what a screen reader says, if the text alone does not tell which one it is. */
export function button(text, onclick, label = null, disabled = false) {
  return make("button", { type: "button", className: "words", ariaLabel: label, onclick, disabled }, text);
}
