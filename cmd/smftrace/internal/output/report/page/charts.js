const plot = { width: 420, height: 170, left: 52, right: 412, top: 22, bottom: 148 };

// The least of 1, 2, 4, 6, 8 and 10 times a power of ten that is not below n.
function roundUp(n) {
  const power = 10 ** Math.floor(Math.log10(n));
  return power * [1, 2, 4, 6, 8, 10].find((step) => step * power >= n * 0.999999);
}

const [second, minute, hour, day] = [1e3, 6e4, 36e5, 864e5];
const roundSteps = [1, 2, 5, 10, 20, 50, 100, 200, 500, ...[1, 2, 5, 10, 15, 30].flatMap((n) => [n * second, n * minute]),
  ...[1, 2, 3, 6, 12].map((n) => n * hour), day].toSorted((a, b) => a - b);

// Returns pairs of a time that is round on the wall's clock, and its label.
function roundTimes(start, range) {
  const most = 5;
  const step = roundSteps.find((length) => range / length <= most) ?? day * Math.ceil(range / day / most);
  const [from, to] = step >= day ? [0, 10] : [range > day ? 5 : 11, step >= minute ? 16 : step >= second ? 19 : 23];
  const times = [];
  for (let wall = Math.ceil((start + zoneAt(start).offset_ms) / step) * step; times.length <= most; wall += step) {
    const at = wall - zoneAt(wall - zoneAt(start).offset_ms).offset_ms;
    if (at <= start + range) times.push([at, wallClock(at).slice(from, to)]);
    else break;
  }
  return times;
}

// ticks are pairs of a height from 0 to 1, and its label. describe gives the values of an interval, for the pointer.
function chart(title, note, timeline, ticks, marks, describe) {
  const y = (height) => plot.bottom - height * (plot.bottom - plot.top);
  const step = (plot.right - plot.left) / timeline.intervals.length;
  const x = (interval) => plot.left + interval * step;
  const xOf = (millis) => x(Math.min(Math.max((millis - timeline.start_ms) / timeline.interval_ms, 0), timeline.intervals.length));
  const band = (className, left, right, text) =>
    svg("rect", { class: className, x: left, width: Math.max(right - left, 1), y: plot.top, height: plot.bottom - plot.top }, text && svg("title", {}, text));
  const times = roundTimes(timeline.start_ms, timeline.interval_ms * timeline.intervals.length).flatMap(([at, label]) => [
    svg("line", { class: "grid", x1: xOf(at), x2: xOf(at), y1: plot.bottom, y2: plot.bottom + 4 }),
    svg("text", { class: "time", x: xOf(at), y: plot.height - 6, "text-anchor": xOf(at) > plot.width - 3 * label.length ? "end" : "middle" }, label),
  ]);
  const grid = ticks.flatMap(([height, label]) => [
    svg("line", { class: "grid", x1: plot.left, x2: plot.right, y1: y(height), y2: y(height) }),
    svg("text", { x: plot.left - 6, y: y(height) + 4, "text-anchor": "end" }, label),
  ]);
  const incidents = timeline.incidents.map((incident) => band("incident", xOf(incident.from_ms), xOf(incident.until_ms ?? Infinity)));
  const precision = timeline.interval_ms < second ? 23 : 19;
  const hovered = timeline.intervals.map((_, i) => band("hover", x(i), x(i + 1), `${moment(timeline.start_ms + i * timeline.interval_ms, precision)}: ${describe(i)}`));
  return html("figure", {}, html("figcaption", {}, `${title} `, html("span", {}, note)),
    svg("svg", { viewBox: `0 0 ${plot.width} ${plot.height}`, role: "img", "aria-label": `${title} ${note}` }, incidents, grid, times, marks(x, y, step), hovered));
}

function columnChart(title, note, className, timeline, values, least) {
  const top = roundUp(Math.max(least, ...values));
  return chart(title, note, timeline, [0, 0.5, 1].map((height) => [height, number(top * height)]), (x, y, step) =>
    values.map((value, i) => value > 0 && svg("rect",
      { class: className, x: x(i), width: Math.max(step - 0.5, 1), y: y(value / top), height: plot.bottom - y(value / top) })),
  (i) => number(values[i]));
}

function latencyChart(title, timeline) {
  const busy = timeline.intervals.filter((interval) => interval.count > 0);
  const power = (nanos) => Math.log10(Math.max(nanos, 1e3));
  const low = Math.floor(power(Math.min(...busy.map((interval) => interval.p50_ns))));
  const decades = Math.max(Math.ceil(power(Math.max(...busy.map((interval) => interval.p99_ns)))) - low, 1);
  const every = Math.ceil(decades / 5);
  const ticks = Array.from({ length: Math.floor(decades / every) + 1 }, (_, i) => [(i * every) / decades, duration(10 ** (low + i * every))]);

  const percentiles = ["p50", "p95", "p99"];
  const describe = (i) => (timeline.intervals[i].count > 0 ? percentiles.map((name) => `${name} ${duration(timeline.intervals[i][`${name}_ns`])}`).join(", ") : "none");

  return chart(title, "percentiles, on a logarithmic scale", timeline, ticks, (x, y) =>
    percentiles.flatMap((name, place) => {
      // A line breaks where nothing happened, and a lone interval is a short dash.
      const path = timeline.intervals.map((interval, i) => {
        const height = y((power(interval[`${name}_ns`]) - low) / decades);
        if (interval.count === 0) return "";
        return timeline.intervals[i - 1]?.count > 0 ? `L${x(i + 0.5)} ${height}` : `M${x(i + 0.5) - 5} ${height}h${timeline.intervals[i + 1]?.count > 0 ? 5 : 10}`;
      });
      const left = plot.right - 190 + 66 * place;
      return [svg("path", { class: `curve ${name}`, d: `${path.join("")}M${left} 9h26` }), svg("text", { x: left + 31, y: 13 }, name)];
    }), describe);
}

// noun is what the timeline counts. The incidents are marked in each chart.
function charts(timeline, incidents, noun, latencyTitle) {
  if (timeline.intervals.length === 0) return [];
  const marked = { ...timeline, incidents };
  const perSecond = timeline.intervals.map((interval, i) =>
    (interval.count * 1000) / (i === timeline.intervals.length - 1 ? timeline.last_interval_ms : timeline.interval_ms));
  return [
    latencyChart(latencyTitle, marked),
    columnChart("Rate", `in ${noun} a second`, "column", marked, perSecond, 1e-6),
    columnChart("Errors", `in each ${duration(timeline.interval_ms * 1e6)}`, "column bad", marked, timeline.intervals.map((interval) => interval.errors), 2),
  ];
}

function drawCharts(data) {
  find("#time .charts").append(...charts(data.timeline, data.conclusion.incidents, "spans", "Latency"));
  find("#time").append(html("p", { class: "note" }, `Times are in ${zone.map((period) => period.name).slice(0, 2).join(" and ")}. ` +
    `A span counts in the interval of ${duration(data.timeline.interval_ms * 1e6)} in which it starts. A shaded band marks an incident.`));
}
