// Building the page. Text goes in only as text nodes, so no name or title is ever markup.

export const $ = (id) => document.getElementById(id);

export function el(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child !== null && child !== false));
  return node;
}

export function when(time) {
  const date = new Date(time);
  const clock = date.toLocaleTimeString([], { hourCycle: "h23" });
  if (date.toDateString() === new Date().toDateString()) return clock;
  return `${date.toLocaleDateString([], { day: "numeric", month: "short" })} ${clock}`;
}

export const percent = (share) => `${Math.round(share * 100)}%`;

export function say(node, text) {
  node.hidden = !text;
  if (node.textContent !== text) node.textContent = text;
}

export function debounced(action, milliseconds = 200) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(action, milliseconds);
  };
}

const hideToast = debounced(() => say($("toast"), ""), 5000);

export function toast(text) {
  say($("toast"), text);
  hideToast();
}

export const filled = (form) => Object.fromEntries([...new FormData(form)].filter(([, value]) => value));
