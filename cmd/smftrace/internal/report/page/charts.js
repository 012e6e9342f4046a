const plot = { width: 420, height: 170, left: 52, right: 412, top: 22, bottom: 148 };

// The least of 1, 2, 4, 6, 8 and 10 times a power of ten that is not below n.
function roundUp(n) {
  const power = 10 ** Math.floor(Math.log10(n));
  return power * [1, 2, 4, 6, 8, 10].find((step) => step * power >= n * 0.999999);
}

function timeLabel(millis, timeline) {
  const range = timeline.interval_ms * timeline.intervals.length;
  if (range > 30 * 864e5) return wallClock(millis).slice(0, 10);
  if (range > 864e5) return wallClock(millis).slice(5, 16);
  return wallClock(millis).slice(11, range > 1e4 ? 19 : 23);
}

// ticks are pairs of a height from 0 to 1, and its label.
function chart(title, note, timeline, ticks, marks) {
  const y = (height) => plot.bottom - height * (plot.bottom - plot.top);
  const step = (plot.right - plot.left) / timeline.intervals.length;
  const x = (interval) => plot.left + interval * step;
  const times = [[0, "start"], [0.5, "middle"], [1, "end"]].map(([share, anchor]) =>
    svg("text", { x: x(share * timeline.intervals.length), y: plot.height - 6, "text-anchor": anchor },
      timeLabel(timeline.start_ms + share * timeline.intervals.length * timeline.interval_ms, timeline)));
  const grid = ticks.flatMap(([height, label]) => [
    svg("line", { class: "grid", x1: plot.left, x2: plot.right, y1: y(height), y2: y(height) }),
    svg("text", { x: plot.left - 6, y: y(height) + 4, "text-anchor": "end" }, label),
  ]);
  const changes = timeline.changes.map((change) => [change, (change.at_ms - timeline.start_ms) / timeline.interval_ms])
    .filter(([, at]) => at >= 0 && at <= timeline.intervals.length)
    .map(([change, at]) => svg("line", { class: "change", x1: x(at), x2: x(at), y1: plot.top, y2: plot.bottom },
      svg("title", {}, `${moment(change.at_ms, 19)}: ${change.suspects[0]}`)));
  return html("figure", {}, html("figcaption", {}, `${title} `, html("span", {}, note)),
    svg("svg", { viewBox: `0 0 ${plot.width} ${plot.height}`, role: "img", "aria-label": `${title} ${note}` }, grid, times, marks(x, y, step), changes));
}

function columnChart(title, note, className, timeline, values, least) {
  const top = roundUp(Math.max(least, ...values));
  return chart(title, note, timeline, [0, 0.5, 1].map((height) => [height, number(top * height)]), (x, y, step) =>
    values.map((value, i) => value > 0 && svg("rect",
      { class: className, x: x(i), width: Math.max(step - 0.5, 1), y: y(value / top), height: plot.bottom - y(value / top) },
      svg("title", {}, `${moment(timeline.start_ms + i * timeline.interval_ms)}: ${number(value)}`))));
}

function latencyChart(title, timeline) {
  const busy = timeline.intervals.filter((interval) => interval.count > 0);
  const power = (nanos) => Math.log10(Math.max(nanos, 1e3));
  const low = Math.floor(power(Math.min(...busy.map((interval) => interval.p50_ns))));
  const decades = Math.max(Math.ceil(power(Math.max(...busy.map((interval) => interval.p99_ns)))) - low, 1);
  const every = Math.ceil(decades / 5);
  const ticks = Array.from({ length: Math.floor(decades / every) + 1 }, (_, i) => [(i * every) / decades, duration(10 ** (low + i * every))]);

  return chart(title, "percentiles, on a logarithmic scale", timeline, ticks, (x, y) =>
    ["p50", "p95", "p99"].flatMap((name, place) => {
      // A line breaks where nothing happened, and a lone interval is a short dash.
      const path = timeline.intervals.map((interval, i) => {
        const height = y((power(interval[`${name}_ns`]) - low) / decades);
        if (interval.count === 0) return "";
        return timeline.intervals[i - 1]?.count > 0 ? `L${x(i + 0.5)} ${height}` : `M${x(i + 0.5) - 5} ${height}h${timeline.intervals[i + 1]?.count > 0 ? 5 : 10}`;
      });
      const left = plot.right - 190 + 66 * place;
      return [svg("path", { class: `curve ${name}`, d: `${path.join("")}M${left} 9h26` }), svg("text", { x: left + 31, y: 13 }, name)];
    }));
}

// noun is what the timeline counts. The changes are marked in each chart.
function charts(timeline, changes, noun, latencyTitle) {
  if (timeline.intervals.length === 0) return [];
  const marked = { ...timeline, changes };
  const perSecond = timeline.intervals.map((interval) => (interval.count * 1000) / timeline.interval_ms);
  return [
    latencyChart(latencyTitle, marked),
    columnChart("Rate", `in ${noun} a second`, "column", marked, perSecond, 1e-6),
    columnChart("Errors", `in each ${duration(timeline.interval_ms * 1e6)}`, "column bad", marked, timeline.intervals.map((interval) => interval.errors), 2),
  ];
}

function drawCharts(data) {
  find("#time .charts").append(...charts(data.timeline, data.conclusion.changes, "spans", "Latency"));
  find("#time").append(html("p", { class: "note" }, `Times are in ${zone.map((period) => period.name).slice(0, 2).join(" and ")}. ` +
    `A span counts in the interval of ${duration(data.timeline.interval_ms * 1e6)} in which it starts. A dashed line marks a change.`));
}
