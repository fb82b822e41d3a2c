// Reads the scene, and holds what the plots share.
"use strict";

const byId = (id) => document.getElementById(id);
const scene = JSON.parse(byId("scene").textContent);
const COLOURS = ["#1f77b4", "#d95f02", "#1b9e77", "#7570b3", "#e7298a", "#8c6d31", "#555555"];
const CONFIG = { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"] };
const TICKS_S = [1, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200, 86400];
const kinds = [...new Set(scene.plans[0].trains.map((train) => train.kind))];
const colourOf = (kind) => COLOURS[kinds.indexOf(kind) % COLOURS.length];

// Plotly reads its labels as markup, and a name must stay text.
const asTyped = (name) => name.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

function clock(seconds) {
  const whole = Math.max(Math.round(seconds), 0);
  const parts = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60];
  return parts.map((part) => String(part).padStart(2, "0")).join(":");
}

function clockTicks([from, to], width) {
  const step = TICKS_S.find((each) => (to - from) / each <= width / 85) ?? to - from;
  const tickvals = [];
  for (let at = Math.max(Math.ceil(from / step), 0) * step; at <= to; at += step) tickvals.push(at);
  return { tickvals, ticktext: tickvals.map((at) => (step < 60 ? clock(at) : clock(at).slice(0, -3))) };
}

// Plotly's own time axis knows dates, and no hours past 24.
function clockOver(plot, range) {
  const { tickvals, ticktext } = clockTicks(range, plot.clientWidth);
  return { "xaxis.tickvals": tickvals, "xaxis.ticktext": ticktext };
}

// Calls back whenever the times in view have changed.
function onNewTimes(plot, redraw) {
  let shown = plot.layout.xaxis.range.join();
  plot.removeAllListeners("plotly_relayout");
  plot.on("plotly_relayout", () => {
    if (shown !== (shown = plot.layout.xaxis.range.join())) redraw([...plot.layout.xaxis.range]);
  });
}

function layoutWith(own) {
  const legend = { orientation: "h", y: 1.02, yanchor: "bottom" };
  return { margin: { t: 50, r: 20, b: 45, l: 60 }, font: { family: "system-ui, sans-serif" }, legend, ...own };
}

function stopAxis(stops) {
  return { tickvals: stops.map(([at]) => at), ticktext: stops.map(([, name]) => asTyped(name)), automargin: true, zeroline: false };
}

function columns(steps, units) {
  return steps.map((column, index) => {
    let sum = 0;
    return column.map((step) => (sum += step) / units[index]);
  });
}

function unpacked(train, number) {
  const [times, distances, speeds] = columns(train.path, [10, 1, 10]);
  const [bookedTimes, bookedDistances, realTimes] = columns(train.booked, [10, 1, 10]);
  const delays = realTimes.map((time, at) => time - bookedTimes[at]);
  const way = scene.ways[scene.wayOf[number]];
  const earlier = train.earlier && columns(train.earlier, [10, 1]);
  return { ...train, earlier, number, way, times, distances, speeds, bookedTimes, bookedDistances, realTimes, delays };
}

function interpolate(xs, ys, x) {
  let low = 0;
  let high = xs.length - 1;
  if (x <= xs[low]) return ys[low];
  if (x >= xs[high]) return ys[high];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (xs[middle] <= x) low = middle;
    else high = middle;
  }
  return ys[low] + ((x - xs[low]) / (xs[high] - xs[low])) * (ys[high] - ys[low]);
}

// A path as heights on the route, with a null wherever it leaves it.
function onRoute(way, route, times, distances) {
  const x = [];
  const y = [];
  for (const [link, origin, direction, from, to] of way.stretches) {
    for (const [, routeOrigin, routeDirection, routeFrom, routeTo] of route.stretches.filter(([own]) => own === link)) {
      const height = (distance) => routeDirection * (origin + direction * distance - routeOrigin);
      const ends = [routeFrom, routeTo].map((at) => direction * (routeOrigin + routeDirection * at - origin));
      const low = Math.max(from, Math.min(...ends), distances[0]);
      const high = Math.min(to, Math.max(...ends), distances.at(-1));
      if (!(high - low > 1)) continue;
      const inside = distances.flatMap((distance, at) => (distance > low - 0.6 && distance < high + 0.6 ? [[times[at], distance]] : []));
      if (!inside.length || inside[0][1] > low + 1) inside.unshift([interpolate(distances, times, low), low]);
      if (inside.at(-1)[1] < high - 1) inside.push([interpolate(distances, times, high), high]);
      for (const [time, distance] of inside) {
        x.push(time);
        y.push(height(distance));
      }
      x.push(null);
      y.push(null);
    }
  }
  return { x, y };
}
