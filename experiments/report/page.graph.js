// The train graph, the front, and the choices that link them.

const NEAR_PX = 12;
// A day's paths have more corners than a screen can show, and those nearer than this are left out.
const DETAIL_PX = 1.5;
const MOST_CORNERS = 20000;
const graph = byId("graph");
let trains = [];
let wholeDay = [];

const chosenTrain = () => trains[byId("train").selectedIndex - 1];
const joined = (paths) => ({ x: paths.flatMap((path) => path.x), y: paths.flatMap((path) => path.y) });

function standsOf({ x, y }, shortest) {
  const starts = x.flatMap((time, at) => (time !== null && y[at] === y[at + 1] && x[at + 1] > time + shortest ? [at] : []));
  return { x: starts.flatMap((at) => [x[at], x[at + 1], null]), y: starts.flatMap((at) => [y[at], y[at], null]) };
}

function thinned({ x, y }, seconds) {
  const kept = { x: [], y: [] };
  let last = -Infinity;
  x.forEach((time, at) => {
    const isEnd = time === null || x[at - 1] === null || x[at + 1] === null;
    if (!isEnd && time - last < seconds && x[at + 1] - time < seconds) return;
    kept.x.push((last = time));
    kept.y.push(y[at]);
  });
  return kept;
}

// For each kind of train: the booked paths, the planned ones and the stands, around these times.
function pathsAround([from, to]) {
  const margin = (to - from) / 2;
  const near = trains.filter((train) => train.first < to + margin && train.last > from - margin);
  const corners = near.reduce((sum, train) => sum + train.drawn.x.length, 0);
  const seconds = corners > MOST_CORNERS ? (DETAIL_PX * (to - from)) / graph.clientWidth : 0;
  return kinds.flatMap((kind) => {
    const own = near.filter((train) => train.kind === kind);
    return [
      joined(own.map((train) => thinned(train.booked, seconds))),
      joined(own.map((train) => thinned(train.drawn, seconds))),
      joined(own.map((train) => standsOf(train.drawn, Math.max(seconds, 0.5)))),
    ];
  });
}

function showTimes(range) {
  const paths = pathsAround(range);
  const own = { x: paths.map(({ x }) => x), y: paths.map(({ y }) => y) };
  return Plotly.update(graph, own, { "xaxis.range": range, ...clockOver(graph, range) }, [...paths.keys()]).then(followTimes);
}

const followTimes = () => onNewTimes(graph, (range) => showTimes(graph.layout.xaxis.autorange ? [...wholeDay] : range));

// The closures, the moment of a new plan, and the plan before it, faint.
function disruptions(route) {
  const shapes = scene.closures.flatMap(([link, fromM, toM, x0, x1]) =>
    route.stretches
      .filter(([own]) => own === link)
      .map(([, origin, direction, first, last]) => [fromM, toM].map((at) => Math.min(Math.max(direction * (at - origin), first), last)))
      .map(([y0, y1]) => ({ type: "rect", name: "closure", x0, x1, y0, y1, fillcolor: "#b3261e", opacity: 0.2, line: { width: 0 } })),
  );
  if (scene.moment !== null) {
    shapes.push({ type: "line", name: "moment", x0: scene.moment, x1: scene.moment, yref: "paper", y0: 0, y1: 1, line: { dash: "dot", width: 1 } });
  }
  for (const train of trains.filter(({ earlier }) => earlier)) {
    const { x, y } = onRoute(train.way, route, ...train.earlier);
    const path = x.map((time, at) => (time === null ? "" : `${(x[at - 1] ?? null) === null ? "M" : "L"}${time},${y[at]}`)).join("");
    if (path) shapes.push({ type: "path", name: "earlier", path, layer: "below", opacity: 0.3, line: { color: "#777", width: 3 } });
  }
  return shapes;
}

function drawGraph() {
  const route = scene.routes[byId("route").selectedIndex];
  trains = scene.plans[byId("plan").selectedIndex].trains.map(unpacked);
  for (const train of trains) {
    train.drawn = onRoute(train.way, route, train.times, train.distances);
    train.booked = onRoute(train.way, route, train.bookedTimes, train.bookedDistances);
    train.first = Math.min(train.times[0], train.bookedTimes[0]);
    train.last = Math.max(train.times.at(-1), train.bookedTimes.at(-1));
  }
  const [from, to] = [Math.min(...trains.map(({ first }) => first)), Math.max(...trains.map(({ last }) => last))];
  wholeDay = [from - (to - from) / 50, to + (to - from) / 50];
  const width = trains.length > 60 ? 1 : 2;
  const styles = kinds.flatMap((kind) => {
    const shared = { mode: "lines", legendgroup: kind, name: asTyped(kind), showlegend: false };
    const color = colourOf(kind);
    return [
      { ...shared, opacity: 0.45, line: { color, width: 1, dash: width > 1 ? "dash" : "solid" } },
      { ...shared, showlegend: true, line: { color, width } },
      { ...shared, line: { color, width: width + 3 } },
    ];
  });
  const traces = pathsAround(wholeDay).map((path, at) => ({ ...styles[at], ...path }));
  traces.push({ x: [], y: [], mode: "lines", showlegend: false, opacity: 0.3, line: { color: "#1c1c1c", width: 9 } });
  const layout = layoutWith({
    dragmode: "pan",
    hovermode: false,
    shapes: disruptions(route),
    xaxis: { range: [...wholeDay], ...clockTicks(wholeDay, graph.clientWidth), title: { text: "Time of day" }, zeroline: false },
    yaxis: stopAxis(route.stops),
  });
  return Plotly.newPlot(graph, traces, layout, { ...CONFIG, doubleClick: "autosize" }).then(followTimes).then(choose);
}

// The wheel zooms in time alone, so that every station stays in view.
let wheeled = null;
function zoom(event) {
  const box = graph.querySelector(".nsewdrag").getBoundingClientRect();
  if (event.clientX < box.left || event.clientX > box.right) return;
  event.preventDefault();
  if (!wheeled) {
    requestAnimationFrame(() => {
      showTimes(wheeled);
      wheeled = null;
    });
  }
  const [from, to] = wheeled ?? graph.layout.xaxis.range;
  const at = from + ((event.clientX - box.left) / box.width) * (to - from);
  const pixels = Math.min(Math.max(event.deltaY * (event.deltaMode ? 30 : 1), -400), 400);
  const seconds = Math.min(Math.max((to - from) * Math.exp(pixels / 500), 20), 1.5 * (wholeDay[1] - wholeDay[0]));
  wheeled = [from, to].map((end) => at + ((end - at) * seconds) / (to - from));
}

function choose() {
  const train = chosenTrain();
  if (trains.length > 1 && (train || graph.data.at(-1).x.length)) {
    Plotly.restyle(graph, { x: [train?.drawn.x ?? []], y: [train?.drawn.y ?? []] }, graph.data.length - 1);
  }
  showTrain(train);
  document.body.dataset.ready = "yes";
}

// Plotly's own hover snaps to a path's corners, which lie far apart once the graph is zoomed.
function nearest(event) {
  const box = graph.querySelector(".nsewdrag")?.getBoundingClientRect();
  if (!box || event.clientX < box.left || event.clientX > box.right || event.clientY < box.top || event.clientY > box.bottom) return null;
  const [[left, right], [bottom, top]] = [graph.layout.xaxis.range, graph.layout.yaxis.range];
  const across = (time) => box.left + ((time - left) / (right - left)) * box.width - event.clientX;
  const down = (height) => box.bottom - ((height - bottom) / (top - bottom)) * box.height - event.clientY;
  let best = null;
  for (const train of trains) {
    if (across(train.times[0]) > NEAR_PX || across(train.times.at(-1)) < -NEAR_PX) continue;
    if (graph.data[3 * kinds.indexOf(train.kind) + 1].visible === "legendonly") continue;
    const { x, y } = train.drawn;
    for (let at = 1; at < x.length; at++) {
      if (x[at - 1] === null || x[at] === null) continue;
      const [fromX, fromY] = [across(x[at - 1]), down(y[at - 1])];
      const [dx, dy] = [across(x[at]) - fromX, down(y[at]) - fromY];
      const share = Math.min(Math.max(-(fromX * dx + fromY * dy) / (dx * dx + dy * dy || 1), 0), 1);
      const pixels = Math.hypot(fromX + share * dx, fromY + share * dy);
      if (pixels < (best?.pixels ?? NEAR_PX)) best = { train, pixels, time: x[at - 1] + share * (x[at] - x[at - 1]) };
    }
  }
  return best;
}

function hover(event) {
  const found = event.buttons ? null : nearest(event);
  const tip = byId("tip");
  tip.hidden = !found;
  if (!found) return;
  const { train, time } = found;
  const delay = Math.round(interpolate(train.realTimes, train.delays, time));
  const punctuality = delay > 0 ? `delay ${delay} s` : delay < 0 ? `no delay, ${-delay} s early` : "no delay";
  const speed = interpolate(train.times, train.speeds, time).toFixed(0);
  tip.textContent = `${train.name}\n${clock(time)}, ${speed} km/h\n${punctuality}`;
  tip.style.left = `${Math.max(Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20), 0)}px`;
  tip.style.top = `${event.clientY + 14}px`;
}

function listenToGraph() {
  let pressed = null;
  graph.addEventListener("pointermove", hover);
  graph.addEventListener("wheel", zoom, { passive: false });
  graph.addEventListener("pointerleave", () => (byId("tip").hidden = true));
  graph.addEventListener("pointerdown", (event) => (pressed = event), true);
  // While the button is down, Plotly covers the page, so the graph itself hears no click.
  window.addEventListener("pointerup", (event) => {
    const isClick = pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) < 4;
    const found = isClick && nearest(event);
    pressed = null;
    if (!found) return;
    byId("train").selectedIndex = found.train.number + 1;
    setTimeout(choose);
  }, true);
}

function drawFront({ axes, points, envelope }) {
  const places = (own) => ({ x: own.map((point) => point.at[0]), y: own.map((point) => point.at[1]) });
  const describe = (point) =>
    [point.dominated ? "dominated" : point.status, point.gap !== null && `gap ${(100 * point.gap).toFixed(2)}%`, point.order && `order ${point.order}`].filter(Boolean).join(", ");
  const traces = [...new Set(points.map((point) => point.method))].map((method, index) => {
    const own = points.filter((point) => point.method === method);
    const symbol = own.map((point) => (point.dominated ? "x" : point.status === "optimal" ? "circle" : "circle-open"));
    const text = own.map((point) => (index || own.length > 40 ? "" : (point.kwh_a_second?.toPrecision(2) ?? "")));
    const marker = { size: 10, symbol, color: COLOURS[index % COLOURS.length] };
    return { ...places(own), name: method, mode: "lines+markers+text", text, textposition: "top right", marker, hovertext: own.map(describe), customdata: own.map((point) => point.plan) };
  });
  const line = { color: "#1c1c1c", width: 1, dash: "dash" };
  traces.push({ ...places(envelope.map((at) => ({ at }))), name: "proven envelope", mode: "lines", hoverinfo: "skip", line });
  traces.push({ x: [], y: [], name: "shown", mode: "markers", hoverinfo: "skip", marker: { size: 20, symbol: "circle-open", color: "#1c1c1c" } });
  const shapes = points.flatMap((point, at) => {
    if (!point.order_changes || point.method !== points[0].method) return [];
    const x = (point.at[0] + points[at - 1].at[0]) / 2;
    const label = { text: "new order", textangle: -90, textposition: "end", yanchor: "bottom", xanchor: "right", font: { size: 11 } };
    return [{ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: "#999", width: 1, dash: "dot" }, label }];
  });
  const [xaxis, yaxis] = axes.map((text) => ({ title: { text }, automargin: true, exponentformat: "none" }));
  const ring = () => {
    const { x, y } = places(points.filter((point) => point.plan === byId("plan").selectedIndex));
    Plotly.restyle("front", { x: [x], y: [y] }, traces.length - 1);
  };
  Plotly.newPlot("front", traces, layoutWith({ xaxis, yaxis, shapes, hovermode: "closest" }), CONFIG).then((plot) => {
    ring();
    byId("plan").addEventListener("change", ring);
    plot.on("plotly_click", ({ points: [{ customdata }] }) => {
      if (customdata === null || customdata === undefined) return;
      byId("plan").selectedIndex = customdata;
      byId("plan").dispatchEvent(new Event("change"));
    });
  });
}

function offer(id, names, onChange) {
  byId(id).replaceChildren(...names.map((name) => new Option(name)));
  byId(id).parentElement.hidden = names.length < 2;
  byId(id).addEventListener("change", onChange);
}

const namesOf = (things) => things.map((thing) => thing.name);
offer("plan", namesOf(scene.plans), drawGraph);
offer("route", namesOf(scene.routes), drawGraph);
offer("train", ["none", ...namesOf(scene.plans[0].trains)], choose);
if (scene.wayOf.length === 1) byId("train").selectedIndex = 1;
if (scene.front) drawFront(scene.front);
listenToGraph();
drawGraph();
