// The chosen train: its speeds, its blocking-time stairway and its driver's sheet.

function drawSpeeds(train) {
  const { edges, limits, altitudes, stops } = train.way;
  const km = (distances) => distances.map((at) => at / 1000);
  const slope = (at) => (1000 * (altitudes[at + 1] - altitudes[at])) / (edges[at + 1] - edges[at] || 1);
  const slopes = limits.map((_, at) => slope(at));
  const steepest = Math.max(5, ...slopes.map(Math.abs));
  const stepped = (values) => ({ x: km(edges), y: [...values, values.at(-1)], mode: "lines" });
  const traces = [
    { ...stepped(slopes), name: "gradient (‰)", yaxis: "y2", fill: "tozeroy", line: { shape: "hv", width: 0, color: "#999" } },
    { ...stepped(limits), name: "limit", line: { shape: "hv", dash: "dash", color: "#1c1c1c", width: 1 } },
    { x: km(train.distances), y: train.speeds, mode: "lines", name: "speed", line: { color: colourOf(train.kind) } },
  ];
  const layout = layoutWith({
    hovermode: "x",
    xaxis: { ...stopAxis(stops.map(([at, name]) => [at / 1000, name])), hoverformat: ".2f" },
    yaxis: { title: { text: "Speed (km/h)" }, rangemode: "tozero", hoverformat: ".1f" },
    yaxis2: { title: { text: "Gradient (‰)" }, overlaying: "y", side: "right", range: [-1.2 * steepest, 7 * steepest], tickvals: [-1, 0, 1].map((sign) => sign * Math.round(steepest)), showgrid: false, automargin: true, hoverformat: ".1f" },
  });
  Plotly.react("speed", traces, layout, CONFIG);
}

function drawStairway(train) {
  const [enters, leaves, froms, untils] = columns(train.blocks, [1, 1, 10, 10]);
  const plot = byId("stairway");
  plot.hidden = !enters.length;
  if (plot.hidden) return;
  plot.style.height = `${Math.min(Math.max(24, 1.6 * train.way.stops.length), 60)}rem`;
  const colour = colourOf(train.kind);
  const x = enters.flatMap((_, at) => [froms[at], untils[at], untils[at], froms[at], froms[at], null]);
  const y = enters.flatMap((_, at) => [enters[at], enters[at], leaves[at], leaves[at], enters[at], null]);
  const traces = [
    { x, y, mode: "lines", fill: "toself", name: "blocking times", opacity: 0.45, line: { color: colour, width: 1 } },
    { x: train.times, y: train.distances, mode: "lines", name: "head of the train", line: { color: colour } },
  ];
  const range = [Math.min(...froms) - 20, Math.max(...untils) + 20];
  const layout = layoutWith({
    hovermode: false,
    height: plot.clientHeight,
    xaxis: { range, ...clockTicks(range, plot.clientWidth), zeroline: false },
    yaxis: stopAxis(train.way.stops),
  });
  Plotly.react(plot, traces, layout, CONFIG).then(() => onNewTimes(plot, (times) => Plotly.relayout(plot, clockOver(plot, times))));
}

function writeSheet(train) {
  const [times, distances, actions, speeds] = columns(train.sheet, [10, 1, 1, 10]);
  const table = document.createElement("table");
  const addRow = (tag, cells) => {
    const row = table.insertRow();
    for (const cell of cells) row.appendChild(document.createElement(tag)).textContent = cell;
  };
  addRow("th", ["passing", "km from the start", "after", "action", "to (km/h)"]);
  times.forEach((time, at) => {
    const [, after] = train.way.stops.findLast(([distance]) => distance <= distances[at] + 1);
    addRow("td", [clock(time), (distances[at] / 1000).toFixed(2), after, scene.actions[actions[at]], speeds[at].toFixed(0)]);
  });
  byId("sheet").replaceChildren(table);
}

function showTrain(train) {
  byId("chosen").hidden = !train;
  if (!train) return;
  byId("chosen-name").textContent = train.name === train.kind ? train.name : `${train.name} (${train.kind})`;
  drawSpeeds(train);
  drawStairway(train);
  writeSheet(train);
}
