// The files of this directory are joined into one script, which then calls drawPage.

// Strings among the children become text nodes, so no text is ever read as markup.
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter((child) => child || child === ""));
  return node;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function find(selector) {
  return document.querySelector(selector);
}

function definitions(className, pairs) {
  return html("dl", { class: className }, pairs.flatMap(([term, text]) => [html("dt", {}, term), html("dd", {}, text)]));
}

// Its content is made when it is first opened, so that a large page opens at once.
function disclosure(className, summary, makeContent) {
  const details = html("details", { class: className }, html("summary", {}, summary));
  details.addEventListener("toggle", () => details.append(makeContent()), { once: true });
  return details;
}

// Numbers and durations are written as in the sentences that come with the data.
function number(n) {
  return String(n < 100 ? Number(n.toPrecision(3)) : Math.round(n));
}

function count(n, noun) {
  return `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
}

function duration(nanos) {
  const units = [["µs", 1e3, 999.5], ["ms", 1e6, 999.5], ["s", 1e9, 999.5], ["h", 36e11, 999.5], ["d", 864e11, Infinity]];
  const [name, size] = units.find(([, unit, limit]) => nanos / unit < limit);
  return `${number(nanos / size)}${name}`;
}

// The periods of the page's time zone.
const zone = [];

function zoneAt(millis) {
  return zone.findLast((period) => period.from_ms <= millis) ?? zone[0];
}

function wallClock(millis) {
  return new Date(millis + zoneAt(millis).offset_ms).toISOString().replace("T", " ").replace("Z", "");
}

function moment(millis, length = 23) {
  return `${wallClock(millis).slice(0, length)} ${zoneAt(millis).name}`;
}

// A page that came by plain http has no clipboard. Then the text before the button is selected, for the user to copy.
function copyButton(label, text) {
  const button = html("button", { type: "button", "aria-live": "polite" }, label);
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(text);
      button.replaceChildren("Copied");
    } catch {
      getSelection().selectAllChildren(button.previousElementSibling);
      button.replaceChildren("The browser did not allow it, so copy the selected text");
    }
  });
  button.addEventListener("blur", () => button.replaceChildren(label));
  return button;
}
