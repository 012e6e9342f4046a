const firstRows = 25;
// A filter that starts so takes just one service.
const servicePrefix = "service:";
const columns = [
  { title: "Service", field: "service" },
  { title: "Operation", field: "name" },
  { title: "Count", field: "count", format: number },
  { title: "Errors", field: "errors", format: number },
  { title: "p50", field: "p50_ns", format: duration },
  { title: "p95", field: "p95_ns", format: duration },
  { title: "p99", field: "p99_ns", format: duration },
  { title: "Max", field: "max_ns", format: duration },
  { title: "Total", field: "total_ns", format: duration },
];

function histogram(operation) {
  const [step, height] = [5, 18];
  const most = Math.max(...operation.histogram);
  const range = `from ${duration(operation.min_ns)} to ${duration(operation.max_ns)}`;
  const bars = operation.histogram.map((n, i) => (n > 0 ? `M${i * step} ${height}v-${Math.max((n / most) * height, 1.5)}h${step - 1}V${height}z` : ""));
  return svg("svg", { class: "histogram", width: step * bars.length, height, role: "img", "aria-label": range },
    svg("title", {}, range), svg("path", { class: "column", d: bars.join("") }));
}

// Returns the operation's row, and the one below it that holds its traces.
function operationRows(operation, data) {
  const button = html("button", { type: "button", "aria-expanded": "false" }, operation.name);
  const traces = html("div", { class: "examples" });
  const below = html("tr", { hidden: "" }, html("td", { colspan: columns.length + 1 }, traces));
  button.addEventListener("click", () => {
    if (!traces.firstChild) traces.append(...traceList(operation.slowest, data, "This page had no room for its traces."));
    below.hidden = !below.hidden;
    button.setAttribute("aria-expanded", !below.hidden);
  });
  const figures = columns.slice(2).map(({ field, format }) =>
    html("td", { class: field === "errors" && operation.errors > 0 ? "number bad" : "number" }, format(operation[field])));
  return [html("tr", { class: "operation" }, html("td", {}, operation.service), html("td", {}, button), figures, html("td", {}, histogram(operation))), below];
}

function drawOperations(data) {
  const all = data.operations.map((operation) => ({ operation, rows: operationRows(operation, data) }));
  const view = { column: columns.at(-1), descending: true, limit: firstRows };
  const headers = columns.map((column) => {
    const button = html("button", { type: "button" }, column.title);
    button.addEventListener("click", () => {
      view.descending = view.column === column ? !view.descending : Boolean(column.format);
      view.column = column;
      update();
    });
    return html("th", { scope: "col", class: column.format ? "number" : "" }, button);
  });

  function update() {
    const { field, format } = view.column;
    const order = (a, b) => (format ? a[field] - b[field] : a[field].localeCompare(b[field], "en"));
    const text = find("#filter").value;
    const hasWords = (operation) => text.toLowerCase().split(" ").every((word) => `${operation.service} ${operation.name}`.toLowerCase().includes(word));
    const matching = all
      .filter(({ operation }) => (text.startsWith(servicePrefix) ? servicePrefix + operation.service === text : hasWords(operation)))
      .sort((a, b) => order(a.operation, b.operation) * (view.descending ? -1 : 1));
    const shown = matching.slice(0, view.limit);
    find("#operations tbody").replaceChildren(...shown.flatMap(({ rows }) => rows));
    find("#shown").textContent = `${number(shown.length)} of ${count(all.length, "operation")}`;
    find("#more").hidden = shown.length === matching.length;
    for (const header of headers) header.removeAttribute("aria-sort");
    headers[columns.indexOf(view.column)].setAttribute("aria-sort", view.descending ? "descending" : "ascending");
  }

  find("#operations thead").append(html("tr", {}, headers, html("th", { scope: "col" }, "Latency")));
  find("#filter").addEventListener("input", update);
  addEventListener("pageshow", update); // a browser may fill the field again after Back
  find("#more").addEventListener("click", () => {
    view.limit = Infinity;
    update();
  });
  update();
}
