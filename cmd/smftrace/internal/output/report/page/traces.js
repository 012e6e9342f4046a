const maxIndent = 12;

// The policy allows no style attribute, but a script may set styles.
function placed(className, trace, start, length) {
  const node = html("span", { class: className });
  const percent = (nanos) => (100 * nanos) / Math.max(trace.duration_ns, 1);
  node.style.left = `${Math.min(percent(start), 99.7)}%`;
  if (length !== undefined) node.style.width = `${percent(length)}%`;
  return node;
}

function spanDetails(span) {
  const own = [["span ID", span.id], ["service", span.service], ["name", span.name], ["kind", span.kind], ["starts after", duration(span.start_ns)]];
  if (span.orphan) own.push(["parent", "is not in this waterfall; most often it ran off the mainframe"]);
  if (span.wait_ns) own.push(["is waited for", duration(span.wait_ns)]);
  for (const link of span.links ?? []) own.push(["links to", link]);
  const events = (span.events ?? []).flatMap((event) =>
    [html("b", {}, `◆ ${event.name}, after ${duration(event.at_ns)}`), definitions("facts", event.attributes ?? [])]);
  return html("div", {}, definitions("facts", [...own, ...(span.attributes ?? [])]), events,
    span.brief && html("p", { class: "note" }, "This page had no room for the rest. smftrace show --attributes prints all."));
}

function spanRow(span, trace) {
  const name = html("span", { class: span.failed ? "bad" : "" }, span.failed ? `✗ ${span.name} [${span.error_type ?? ""}]` : span.name);
  name.style.paddingLeft = `${0.8 * Math.min(span.depth, maxIndent)}rem`;
  const bar = span.failed ? "bar bad" : "bar";
  const lane = html("span", { class: "lane" }, span.wait_ns > 0 && placed("gap", trace, span.start_ns - span.wait_ns, span.wait_ns),
    placed(`${bar} aside`, trace, span.start_ns, span.duration_ns), (span.critical ?? []).map(([start, length]) => placed(bar, trace, start, length)),
    (span.events ?? []).map((event) => placed("event", trace, event.at_ns)));
  return disclosure("span", [name, html("span", { class: "note" }, span.service), html("span", { class: "number" }, duration(span.duration_ns)), lane],
    () => spanDetails(span));
}

function waterfall(id, trace) {
  const missing = trace.count - trace.spans.length;
  return html("div", { class: "waterfall" },
    html("p", { class: "controls" }, html("code", {}, id), copyButton("Copy the trace's ID", id)),
    html("div", { class: "axis" }, html("span", {}, html("span", {}, "0"), html("span", {}, duration(trace.duration_ns)))),
    trace.spans.map((span) => spanRow(span, trace)),
    missing > 0 && html("p", { class: "note" }, `This page had no room for ${count(missing, "more span")}. smftrace show --trace draws all.`));
}

function traceList(ids, data, ifNone) {
  const kept = (ids ?? []).filter((id) => data.traces[id]?.spans.length > 0);
  if (kept.length === 0) return [html("p", {}, ifNone)];
  return kept.map((id) => {
    const trace = data.traces[id];
    const [root] = trace.spans;
    return disclosure("trace", [
      html("b", {}, duration(trace.duration_ns)), `${root.service}: ${root.name} `, trace.failed && html("span", { class: "bad" }, "✗ failed "),
      html("span", { class: "note" }, `· ${count(trace.count, "span")} · ${moment(trace.start_ms)}`),
    ], () => waterfall(id, trace));
  });
}

function drawTraces(data) {
  find("#slowest").append(...traceList(data.slowest, data, "This page had no room for them."));
  find("#slowest").append(html("p", { class: "note" }, "A bar is solid where its span is on the critical path. A dotted line is a wait."));
  if (data.failed_count > data.failed?.length) {
    find("#failed").append(html("p", { class: "note" }, `The ${data.failed.length} slowest of ${number(data.failed_count)}.`));
  }
  find("#failed").append(...traceList(data.failed, data, data.failed_count > 0 ? "This page had no room for them." : "No trace failed."));
  for (const first of document.querySelectorAll("section > .trace:first-of-type")) first.open = true;
}
