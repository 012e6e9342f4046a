const firstTransactions = 10;
const firstParts = 8;

function percent(share) {
  return share > 0 && share < 0.0095 ? `${Math.max(100 * share, 0.1).toFixed(1)}%` : `${Math.round(100 * share)}%`;
}

function shareCell(part, share) {
  const bar = html("span", { class: part.kind === "wait" ? "meter wait" : "meter" });
  bar.style.width = `${100 * share}%`;
  return html("td", { class: "share" }, html("span", { class: "number" }, percent(share)), html("span", { class: "track" }, bar));
}

function partTable(transaction) {
  const weight = (part) => Math.max(part.typical_share, part.slow_share);
  const parts = transaction.parts.toSorted((a, b) => weight(b) - weight(a));
  const rest = parts.splice(firstParts);
  const sum = (field) => rest.reduce((total, part) => total + part[field], 0);
  if (rest.length > 0) {
    parts.push({ service: "", name: count(rest.length, "more part"), total_ns: sum("total_ns"), typical_share: sum("typical_share"), slow_share: sum("slow_share") });
  }
  const hasSlow = transaction.slow_count > 0;
  const heading = (text, className = "") => html("th", { scope: "col", class: className }, text);
  return html("table", { class: "parts" },
    html("tr", {}, heading("Where the time goes"), heading("Typical"), hasSlow && heading("Slow"), heading("Total", "number")),
    parts.map((part) => html("tr", {},
      html("td", {}, part.kind === "wait" && html("i", {}, "wait for "), html("span", { class: "note" }, `${part.service} `), part.name),
      shareCell(part, part.typical_share), hasSlow && shareCell(part, part.slow_share), html("td", { class: "number" }, duration(part.total_ns)))));
}

function commonValues(correlations, data) {
  return correlations.length > 0 && html("ul", { class: "common" }, correlations.map((found) => html("li", {},
    html("b", {}, data.no_values ? `${found.operator === "=" ? "One" : "A high"} value of ${found.key}` : `${found.key} ${found.operator} ${found.value}`),
    ` is in ${percent(found.share)} of the ${found.outcome} traces, and in ${percent(found.other_share)} of the others.`)));
}

function transactionRow(transaction, course, data) {
  const waiting = transaction.parts.filter((part) => part.kind === "wait").reduce((total, part) => total + part.share, 0);
  const facts = [count(transaction.count, "trace"), `p50 ${duration(transaction.p50_ns)}`, `p99 ${duration(transaction.p99_ns)}`];
  if (waiting > 0) facts.push(`${percent(waiting)} waiting`);
  const types = transaction.error_types.map((error) => `${number(error.count)} with ${error.type || "no type"}`);
  const { response } = transaction;
  const { slowest, failed } = transaction.examples;
  return disclosure("transaction", [
    html("b", {}, duration(transaction.total_ns)), `${transaction.service}: ${transaction.name} `,
    transaction.errors > 0 && html("span", { class: "bad" }, `${number(transaction.errors)} failed `), html("span", { class: "note" }, `· ${facts.join(" · ")}`),
  ], () => html("div", {},
    html("div", { class: "charts" }, charts(course.timeline, data.conclusion.incidents, "traces", course.measure)),
    types.length > 0 && html("p", {}, `Failures: ${types.join(", ")}.`),
    response && [html("h3", {}, `Until the reply: p50 ${duration(response.p50_ns)}, p99 ${duration(response.p99_ns)}`),
      commonValues(response.correlations, data), partTable(response), html("h3", {}, "From end to end, with the work after the reply")],
    commonValues(transaction.correlations, data), partTable(transaction),
    transaction.examined > 0 && transaction.correlations.length + (response?.correlations.length ?? 0) === 0 &&
      html("p", { class: "note" }, "No value sets the slow or failed traces apart, beyond chance."),
    traceList([...new Set([slowest, failed])], data, `This page had no room for its slowest trace, ${slowest}.`)));
}

function drawTransactions(data) {
  const rows = data.transactions.map((transaction, i) => transactionRow(transaction, data.courses[i], data));
  for (const first of rows.slice(0, 2)) first.open = true;
  const rest = rows.splice(firstTransactions);
  fill(find("#transactions"), {}, [rows, rest.length > 0 && disclosure("more", count(rest.length, "more transaction"), () => html("div", {}, rest)),
    html("p", { class: "note" }, "A transaction is named by the root span of a trace. Its time belongs to the spans on the critical path, and to " +
      "the waits in which no span runs. The slow traces are the slowest tenth.")]);
}
