const mapLimit = 16; // pairs; the table has the rest
const box = { width: 176, height: 30, across: 300, down: 62, top: 44 };

// Callers stand left of those they call. A call that closes a cycle does not move its target.
function placeServices(calls) {
  const names = [...new Set(calls.flatMap((call) => [call.from, call.to]))];
  const depths = new Map();
  const visit = (name, path) => {
    if (path.includes(name) || depths.get(name) >= path.length) return;
    depths.set(name, path.length);
    for (const call of calls) if (call.from === name) visit(call.to, [...path, name]);
  };
  for (const name of names) if (!calls.some((call) => call.to === name)) visit(name, []);
  for (const name of names) if (!depths.has(name)) visit(name, []);

  return new Map(names.map((name) => {
    const row = names.filter((other) => depths.get(other) === depths.get(name)).indexOf(name);
    return [name, { x: 2 + depths.get(name) * box.across, y: box.top + row * box.down }];
  }));
}

// taken has the places of the labels so far.
function edge(call, from, to, taken) {
  const middle = box.height / 2;
  // A call to the next column runs straight. Others bend out of the way: up from the top row, and otherwise down.
  const back = to.x <= from.x;
  const bend = back ? 52 : to.x - from.x > box.across ? (from.y === to.y && from.y === box.top ? -56 : 30) : 0;
  const [x1, y1] = back ? [from.x + box.width / 2, from.y + box.height] : [from.x + box.width, from.y + middle];
  const [x2, y2] = back ? [to.x + box.width / 2, to.y + box.height + 2] : [to.x - 2, to.y + middle];
  const pull = back ? 0 : 70;
  const text = number(call.count) + (call.errors > 0 ? `, ${number(call.errors)} failed` : "");
  // The label stands nearer to whichever end is lower, where the edges have fanned out.
  const best = y1 === y2 || bend !== 0 ? 0.5 : y2 > y1 ? 0.72 : 0.28;
  const along = (share, a, b, c, d) => (1 - share) ** 3 * a + 3 * (1 - share) ** 2 * share * b + 3 * (1 - share) * share ** 2 * c + share ** 3 * d;
  const isFree = (place) => taken.every((other) => Math.abs(other.x - place.x) > (other.width + place.width) / 2 || Math.abs(other.y - place.y) > 14);
  const place = [best, 0.5, 0.38, 0.62, 0.28, 0.72, 0.18, 0.82]
    .map((share) => ({ x: along(share, x1, x1 + pull, x2 - pull, x2), y: along(share, y1, y1 + bend, y2 + bend, y2) + 4, width: 7.5 * text.length }))
    .find(isFree);
  if (place) taken.push(place);
  return {
    line: svg("path", {
      class: call.errors > 0 ? "edge bad" : "edge", "marker-end": "url(#arrow)",
      d: `M${x1} ${y1}C${x1 + pull} ${y1 + bend} ${x2 - pull} ${y2 + bend} ${x2} ${y2}`,
    }),
    // Where no place is free, the table has the numbers.
    label: place && svg("text", { class: "label", "text-anchor": "middle", x: place.x, y: place.y }, text),
  };
}

// A service that has operations on this page leads to them.
function serviceNode(name, { x, y }, operations) {
  const shape = [svg("title", {}, name), svg("rect", { class: "node", x, y, width: box.width, height: box.height, rx: 4 }),
    svg("text", { class: "name", x: x + box.width / 2, y: y + 19, "text-anchor": "middle" }, name.length > 18 ? `${name.slice(0, 9)}…${name.slice(-8)}` : name)];
  if (!operations.some((operation) => operation.service === name)) return svg("g", { class: "absent" }, shape);
  const link = svg("a", { href: "#operations", "aria-label": `The operations of ${name}` }, shape);
  link.addEventListener("click", () => {
    find("#filter").value = servicePrefix + name;
    find("#filter").dispatchEvent(new Event("input"));
  });
  return link;
}

function serviceMap(calls, operations) {
  const places = placeServices(calls);
  const width = Math.max(...[...places.values()].map(({ x }) => x)) + box.width + 4;
  const height = Math.max(...[...places.values()].map(({ y }) => y)) + box.height + 52;
  const taken = [];
  const edges = calls.map((call) => edge(call, places.get(call.from), places.get(call.to), taken));
  const nodes = [...places].map(([name, place]) => serviceNode(name, place, operations));
  const arrow = svg("marker", { id: "arrow", viewBox: "0 0 8 8", refX: 8, refY: 4, markerWidth: 8, markerHeight: 8, orient: "auto" },
    svg("path", { class: "arrow", d: "M0 0L8 4L0 8z" }));
  const map = svg("svg", { class: "map", width, viewBox: `0 0 ${width} ${height}`, role: "group", "aria-label": "A map of the calls that the table below lists" },
    arrow, edges.map(({ line }) => line), nodes, edges.map(({ label }) => label));
  // Smaller, it could not be read. On a phone it fits all the same, and can be zoomed.
  map.style.setProperty("--least", `${0.6 * width}px`);
  return map;
}

function callTable(calls) {
  const row = (tag, cells) => html("tr", {}, cells.map((text, i) => html(tag, { class: i > 1 ? "number" : "" }, text)));
  return html("table", {}, row("th", ["Caller", "Called", "Calls", "Errors"]),
    calls.map((call) => row("td", [call.from, call.to, number(call.count), number(call.errors)])));
}

// Each further pair joins the map if it can, so that it does not fall into pieces that end nowhere.
function pairsOnMap(calls) {
  const rest = [...calls];
  const chosen = [];
  const names = new Set();
  while (rest.length > 0 && chosen.length < mapLimit) {
    const ends = (call) => chosen.some((other) => other.to === call.from) && !chosen.some((other) => other.from === call.from);
    const at = [rest.findIndex(ends), rest.findIndex((call) => names.has(call.from) || names.has(call.to)), 0].find((index) => index >= 0);
    const [call] = rest.splice(at, 1);
    chosen.push(call);
    names.add(call.from).add(call.to);
  }
  return chosen;
}

function drawServices({ calls, operations }) {
  if (calls.length === 0) {
    find("#services").append(html("p", {}, "No span has a parent or a link in another service."));
    return;
  }
  const scope = calls.length > mapLimit ? ` The map has ${mapLimit} of the busiest pairs.` : "";
  find("#services").append(html("div", { class: "wide" }, serviceMap(pairsOnMap(calls), operations)),
    html("p", { class: "note" }, `A call is a span whose parent or link is in another service. A dashed line has calls that failed. Choose a service to see its operations.${scope}`),
    disclosure("calls", `${count(calls.length, "pair")} as a table`, () => callTable(calls)));
  find("#services .calls").open = matchMedia("(max-width: 40rem)").matches; // there the map is too small to read
}
