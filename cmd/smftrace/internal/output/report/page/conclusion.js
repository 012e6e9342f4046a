// comparedTable has the transactions that felt an incident. On a narrow screen, each cell shows its own label.
function comparedTable(rows) {
  const both = (show) => (row) => [row.usual, row.during].map((figures) => (figures.count > 0 ? show(figures) : "none")).join(" → ");
  const columns = [["Failed", both((p) => percent(p.errors / p.count))], ...["p50", "p95", "p99"].map((name) => [name, both((p) => duration(p[`${name}_ns`]))]),
    ["Traces in it", (row) => number(row.during.count)]];
  return html("table", { class: "compared" },
    html("tr", {}, html("th", { scope: "col" }, "Otherwise → in the incident"), columns.map(([title]) => html("th", { scope: "col", class: "number" }, title))),
    rows.map((row) => html("tr", {},
      html("td", {}, html("span", { class: "note" }, `${row.service} `), row.name, html("span", { class: "note" }, `, ${row.measure.toLowerCase()}`)),
      columns.map(([title, show]) => html("td", { class: "number", "data-label": title }, show(row))))));
}

function incidentDetails(incident, data) {
  const [first, ...others] = incident.suspects;
  return html("div", {}, html("p", {}, first), commonValues(incident.correlations.slice(0, 2), data),
    incident.compared && comparedTable(incident.compared), others.length > 0 && list(others.map((text) => `Less likely: ${text}`)),
    incident.examples && [html("h3", {}, "Traces that this incident hit"), ...traceList(incident.examples, data, "This page had no room for them.")]);
}

function drawConclusion(data) {
  const { incidents: [worst, ...others], nothing, warnings } = data.conclusion;
  fill(find("#conclusion"), {}, [
    warnings.map((text) => html("p", { class: "warning" }, `Note that ${text}.`)),
    html("p", { class: "lead" }, worst?.headline ?? nothing),
    worst && incidentDetails(worst, data),
    others.length > 0 && html("h2", {}, count(others.length, "more incident")),
    others.map((incident) => disclosure("transaction", incident.headline, () => incidentDetails(incident, data))),
  ]);
}
