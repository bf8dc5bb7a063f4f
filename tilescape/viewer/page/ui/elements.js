// Find and make elements. Text only ever goes in as text, since it may come from a recipe.

/**
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} Kind
 * @returns {T}
 */
export function element(id, Kind) {
  const found = document.getElementById(id);
  if (!(found instanceof Kind)) throw new Error(`the page has no ${Kind.name} named ${id}`);
  return found;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {(Node | string)[]} children
 */
export function made(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

/**
 * Set an element's text. Text that is already right is left alone, and so stays selected.
 * @param {string} id
 * @param {string} text
 */
export function say(id, text) {
  const node = element(id, HTMLElement);
  if (node.textContent !== text) node.textContent = text;
}

/**
 * Return a row's buttons.
 * @param {string} id
 */
export function buttonsIn(id) {
  return [...element(id, HTMLElement).querySelectorAll("button")];
}

/**
 * Show which of a row's buttons is pressed.
 * @param {string} id
 * @param {string} value
 */
export function press(id, value) {
  for (const button of buttonsIn(id))
    button.setAttribute("aria-pressed", `${button.value === value}`);
}
