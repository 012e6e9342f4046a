const firstCompared = 8;

// beforeAndAfter compares the periods on both sides of a change. The transactions whose time changed most come first.
function beforeAndAfter(data, place) {
  const mean = (period) => period.total_ns / period.count;
  const weight = ({ before, after }) => Math.abs(mean(after) - mean(before)) * Math.min(before.count, after.count);
  const rows = data.transactions
    .map((transaction, i) => ({ transaction, before: data.courses[i].periods[place], after: data.courses[i].periods[place + 1] }))
    .filter(({ before, after }) => before.count > 0 && after.count > 0)
    .toSorted((a, b) => weight(b) - weight(a))
    .slice(0, firstCompared);
  const columns = [["Traces", (p) => number(p.count)], ["Failed", (p) => percent(p.errors / p.count)],
    ...["p50", "p95", "p99"].map((name) => [name, (p) => duration(p[`${name}_ns`])])];
  return html("div", { class: "wide" }, html("table", { class: "compared" },
    html("tr", {}, html("th", { scope: "col" }, "Response, before → after"), columns.map(([title]) => html("th", { scope: "col", class: "number" }, title))),
    rows.map(({ transaction, before, after }) => html("tr", {},
      html("td", {}, html("span", { class: "note" }, `${transaction.service} `), transaction.name),
      columns.map(([, show]) => html("td", { class: "number" }, `${show(before)} → ${show(after)}`))))));
}

function changeRow(data, change, place) {
  const row = disclosure("transaction", [html("b", {}, moment(change.at_ms, 19)), ` ${change.suspects[0]}`], () => html("div", {},
    change.suspects.length > 1 && list(change.suspects.slice(1).map((text) => `Less likely: ${text}`)), beforeAndAfter(data, place)));
  row.open = place === data.conclusion.worst;
  return row;
}

function drawConclusion(data) {
  const { changes, worst, clocks } = data.conclusion;
  const change = changes[worst];
  const lead = change
    ? [`At ${moment(change.at_ms, 19)}, ${change.suspects[0]} `, html("span", { class: "note" }, change.certainty)]
    : "Nothing changed: no moment divides the input into periods in which a service's time differs beyond chance.";
  fill(find("#conclusion"), {}, [
    html("p", { class: "lead" }, lead),
    changes.map((one, place) => changeRow(data, one, place)),
    clocks.map((text) => html("p", { class: "warning" }, `Note that ${text}.`)),
  ]);
}
