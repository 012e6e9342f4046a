function list(texts) {
  return html("ul", {}, texts.map((text) => html("li", {}, text)));
}

function drawSummary(data) {
  const share = data.errors > 0 ? ` (${Number(((100 * data.errors) / data.spans).toPrecision(2))}%)` : "";
  const facts = [
    ["Time", data.spans > 0 && `${data.first} to ${data.last}`],
    ["Systems", data.systems?.join(", ")],
    ["Files", data.files?.join(", ")],
    ["Selection", data.selection?.join("; ")],
  ];
  const values = data.no_values
    ? "This page holds no attribute values but error codes. It does hold IDs, keys, names of services and systems, and the first word of each name of a span or an event."
    : "This page holds attribute values, which may name users, accounts or queues. smftrace report --no-values leaves them out.";
  fill(find("#summary"), {}, [
    definitions("totals", []),
    definitions("facts", facts.filter(([, text]) => text)),
    html("p", { class: "warning" }, values),
    data.problems && html("div", { class: "warning" }, html("b", {}, "Damage and doubts in the input"), list(data.problems)),
    data.spans === 0 && html("p", {}, data.selection ? "No trace matches the selection." : "The input holds no spans. smftrace inspect tells what it does hold."),
  ]);
  const totals = [["Spans", number(data.spans)], ["Errors", number(data.errors) + share], ["Traces", number(data.trace_count)],
    ["Failed traces", number(data.failed_count)], ["Losses in the input", number(data.losses)]];
  find(".totals").append(...totals.map(([term, text]) => html("div", {}, html("dt", {}, term), html("dd", {}, text))));
}

function drawPage() {
  const data = JSON.parse(find("#data").textContent);
  zone.push(...data.zone);
  drawSummary(data);
  if (data.spans === 0) {
    for (const part of document.querySelectorAll("nav, section:not(#summary)")) part.hidden = true;
    return;
  }
  drawConclusion(data);
  drawTransactions(data);
  if (data.timeline.intervals.length > 0) drawCharts(data);
  else find("#time").append(html("p", {}, "No span has a valid time."));
  drawOperations(data);
  drawServices(data);
  drawTraces(data);
  find("#left-out").append(data.left_out ? list(data.left_out) : html("p", {}, "Nothing."));
}
