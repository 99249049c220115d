// Draws the charts of document.py with plotly, which must load after this script.
// No text is ever parsed as markup, and nothing here needs inline scripts, inline styles or eval.
"use strict";

globalThis.FairampCharts = (() => {
  const SHADES = { data: ["data", "data-2", "data-3"], muted: ["muted", "muted-2", "muted-3"] };
  const DASHES = ["solid", "dot", "dashdot"];
  const PATTERNS = ["", "/", "."];
  const SYMBOLS = ["circle", "diamond", "square", "triangle-up", "x"];
  const shown = new WeakMap();

  // Plotly reads tags and entities in every label, and %{...} in templates.
  function plain(text) {
    return String(text).replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
  }

  function colour(name, opacity = 1) {
    const probe = document.body.appendChild(document.createElement("span"));
    probe.style.color = `var(--${name})`;
    const [red, green, blue] = getComputedStyle(probe).color.match(/[\d.]+/g);
    probe.remove();
    return `rgba(${red},${green},${blue},${opacity})`;
  }

  // Series of one role differ in shade, and once the shades run out, in dash or pattern.
  function look(all, series) {
    const rank = all.filter((other) => other.role === series.role).indexOf(series);
    const shades = SHADES[series.role] ?? [series.role];
    return { color: colour(shades[rank % shades.length]), round: Math.floor(rank / shades.length) % 3 };
  }

  function offsetMinutes(axis) {
    return axis.utc_offset_minutes ?? -new Date().getTimezoneOffset();
  }

  // Plotly knows no zones and would read numbers in the browser's own, so times go to it as text.
  function positions(axis, values) {
    if (axis.type !== "time") return values;
    const shiftMs = offsetMinutes(axis) * 60000;
    return values.map((ms) => (ms === null ? null : new Date(ms + shiftMs).toISOString().slice(0, -1)));
  }

  function axisTitle(axis) {
    if (axis.type !== "time") {
      return plain(axis.label && axis.unit ? `${axis.label} (${axis.unit})` : axis.label || axis.unit || "");
    }
    const minutes = offsetMinutes(axis);
    const clock = new Date(Math.abs(minutes) * 60000).toISOString().slice(11, 16);
    return `Time (UTC${minutes ? (minutes < 0 ? "−" : "+") + clock : ""})`;
  }

  function axisLayout(axis, more = {}) {
    return {
      title: { text: axisTitle(axis), standoff: 8 },
      ...(axis.type === "time" ? { type: "date" } : { type: "linear", hoverformat: ",.6~r" }),
      rangemode: axis.from_zero ? "tozero" : "normal",
      exponentformat: "none",
      separatethousands: true,
      automargin: true,
      gridcolor: colour("grid"),
      zerolinecolor: colour("border"),
      ...more,
    };
  }

  // Categories go by position, so that two of one name stay two and "007" does not become 7.
  function categoryLayout(label, names, most, more = {}) {
    const every = Math.ceil(names.length / most);
    const tickvals = names.map((_, index) => index).filter((index) => index % every === 0);
    const ticktext = tickvals.map((index) => plain(names[index].replace(/^(.{28}).{2,}$/u, "$1…")));
    return axisLayout({ label }, { tickvals, ticktext, ticklabelstandoff: 4, showgrid: false, zeroline: false, ...more });
  }

  function withUnit(field, axis) {
    return `%{${field}} ${plain(axis.unit ?? "")}`;
  }

  // One closed shape for each unbroken stretch: a fill between two lines would bridge the gaps.
  function bandTrace(band, x) {
    const outline = [];
    let stretch = [];
    for (let index = 0; index <= x.length; index++) {
      const [low, high] = [band.low[index] ?? null, band.high[index] ?? null];
      if (low !== null && high !== null) {
        stretch.push([x[index], low, high]);
        if (band.steps && index + 1 < x.length) stretch.push([x[index + 1], low, high]);
      } else if (stretch.length) {
        for (const [at, , top] of stretch) outline.push([at, top]);
        for (const [at, bottom] of stretch.reverse()) outline.push([at, bottom]);
        outline.push([null, null]);
        stretch = [];
      }
    }
    return {
      name: plain(band.name),
      x: outline.map(([at]) => at),
      y: outline.map(([, value]) => value),
      mode: "none",
      fill: "toself",
      fillcolor: colour(band.role, 0.2),
      hoverinfo: "skip",
    };
  }

  function lineTrace(chart, line, x) {
    const { color, round } = look(chart.lines, line);
    const missing = (index) => (line.values[index] ?? null) === null;
    // A value between two gaps has no line to show it, and a step before a gap lasts until that gap.
    const alone = line.values.map((_, i) => !missing(i) && missing(i - 1) && missing(i + 1));
    const points = line.values.flatMap((value, i) => {
      const point = { x: x[i], y: value, size: alone[i] ? 4 : 0 };
      const endOfStep = { x: x[i], y: line.values[i - 1], size: 0 };
      return line.steps && missing(i) && !missing(i - 1) ? [endOfStep, point] : [point];
    });
    return {
      name: plain(line.name),
      x: points.map((point) => point.x),
      y: points.map((point) => point.y),
      mode: alone.includes(true) ? "lines+markers" : "lines",
      marker: { color, opacity: 1, size: points.map((point) => point.size), line: { width: 0 } },
      line: {
        color,
        width: line.role === "data" ? 1.8 : 1.3,
        dash: line.role === "limit" && round === 0 ? "6px,4px" : DASHES[round],
        shape: line.steps ? "hv" : "linear",
      },
      hovertemplate: withUnit("y", chart.y_axis),
    };
  }

  function lines(chart) {
    const x = positions(chart.x_axis, chart.x);
    const shapes = (chart.spans ?? []).map((span) => {
      const [x0, x1] = positions(chart.x_axis, [span.start, span.end]);
      const label = { text: plain(span.name), textposition: "top left", font: { size: 11 } };
      const fill = { fillcolor: colour("muted", 0.15), line: { width: 0 }, layer: "below" };
      return { type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, label, ...fill };
    });
    return {
      traces: [
        ...(chart.bands ?? []).map((band) => bandTrace(band, x)),
        ...chart.lines.map((line) => lineTrace(chart, line, x)),
      ],
      layout: {
        xaxis: axisLayout(chart.x_axis, { spikethickness: -2, spikecolor: colour("muted") }),
        yaxis: axisLayout(chart.y_axis, { fixedrange: true }),
        hovermode: "x unified",
        shapes,
      },
    };
  }

  function bars(chart) {
    const [along, across] = chart.horizontal ? ["y", "x"] : ["x", "y"];
    const count = chart.categories.length;
    const traces = chart.series.map((series) => {
      const { color, round } = look(chart.series, series);
      const tick = { symbol: chart.horizontal ? "line-ns" : "line-ew", size: 16, line: { color, width: 2 } };
      const bar = { color, pattern: { shape: PATTERNS[round], bgcolor: color, fgcolor: colour("surface") } };
      return {
        name: plain(series.name),
        [along]: chart.categories.map((_, index) => index),
        [across]: series.values,
        orientation: chart.horizontal ? "h" : "v",
        ...(series.role === "limit" ? { mode: "markers", marker: tick } : { type: "bar", marker: bar }),
        hovertext: chart.categories.map(plain),
        hovertemplate: `%{hovertext}: ${withUnit(across, chart.value_axis)}`,
      };
    });
    const range = chart.horizontal ? [count - 0.5, -0.5] : [-0.5, count - 0.5];
    const thickness = chart.stacked ? 1 : Math.max(1, traces.filter((trace) => trace.type === "bar").length);
    const layout = {
      [`${along}axis`]: categoryLayout(chart.category_label, chart.categories, 30, { range }),
      [`${across}axis`]: axisLayout(chart.value_axis, { rangemode: "tozero", fixedrange: true }),
      barmode: chart.stacked ? "relative" : "group",
      bargap: count > 60 ? 0.05 : 0.3,
    };
    if (chart.horizontal) layout.height = Math.min(760, 90 + count * (14 + 12 * thickness));
    return { traces, layout };
  }

  function scatter(chart) {
    const traces = chart.series.map((series, index) => {
      const { color } = look(chart.series, series);
      const label = series.labels?.length ? "%{hovertext}: " : "";
      return {
        name: plain(series.name),
        x: positions(chart.x_axis, series.x),
        y: series.y,
        mode: series.joined ? "lines+markers" : "markers",
        marker: { color, size: 7, opacity: 0.85, symbol: SYMBOLS[index % SYMBOLS.length] },
        line: { color, width: 1.3 },
        hovertext: series.labels?.map(plain),
        hovertemplate: `${label}${withUnit("x", chart.x_axis)}, ${withUnit("y", chart.y_axis)}`,
      };
    });
    return { traces, layout: { xaxis: axisLayout(chart.x_axis), yaxis: axisLayout(chart.y_axis) } };
  }

  function heat(chart) {
    const trace = {
      type: "heatmap",
      x: positions(chart.x_axis, chart.x),
      z: chart.values,
      hovertext: chart.rows.map((name) => Array(chart.x.length).fill(plain(name))),
      hovertemplate: `%{hovertext}, %{x}: ${withUnit("z:,.4~r", chart.value_axis)}<extra></extra>`,
      hoverongaps: false,
      colorscale: [[0, colour("grid")], [0.5, colour("data")], [1, colour("data-3")]],
      colorbar: { title: { text: axisTitle(chart.value_axis), side: "right" }, thickness: 10, outlinewidth: 0 },
    };
    const xaxis = axisLayout(chart.x_axis, { showgrid: false, zeroline: false });
    const yaxis = categoryLayout("", chart.rows, 24, { range: [chart.rows.length - 0.5, -0.5] });
    const height = Math.min(520, 120 + 22 * chart.rows.length);
    return { traces: [trace], layout: { xaxis, yaxis, height, showlegend: false } };
  }

  // Call it again with new data to update a chart in place; the reader's zoom is kept.
  async function renderChart(node, chart) {
    node.classList.add("chart");
    node.setAttribute("role", "img");
    node.setAttribute("aria-label", chart.title);
    shown.set(node, chart);
    const { traces, layout } = { lines, bars, scatter, heat }[chart.type](chart);
    const common = {
      height: 320,
      margin: { l: 10, r: 14, t: 10, b: 10 },
      font: { family: getComputedStyle(node).fontFamily, size: 12, color: colour("text-muted") },
      paper_bgcolor: colour("surface"),
      plot_bgcolor: colour("surface"),
      showlegend: traces.length > 1,
      legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
      hoverlabel: { bgcolor: colour("surface"), bordercolor: colour("border"), font: { color: colour("text") }, namelength: -1 },
      uirevision: chart.title || true,
    };
    const config = { displayModeBar: false, responsive: true, showTips: false, showAxisRangeEntryBoxes: false };
    await Plotly.react(node, traces, { ...common, ...layout }, config);
    // With a view box, a chart can be scaled to the width of the paper.
    for (const svg of node.querySelectorAll(".main-svg")) {
      svg.setAttribute("viewBox", `0 0 ${svg.getAttribute("width")} ${svg.getAttribute("height")}`);
    }
  }

  // Charts hold their colours as values, so they are drawn again when the palette changes.
  function redraw() {
    for (const node of document.querySelectorAll(".chart")) {
      if (shown.has(node)) renderChart(node, shown.get(node));
    }
  }

  // As it loads, plotly adds two style elements (its own and its maps') unless their ids are taken.
  for (const id of ["plotly.js-style-global", "9f215cf04c5486422605d13261cb87401f4e7763b6296af81e98efbc0130da53"]) {
    document.head.append(Object.assign(document.createElement("meta"), { id, className: "no-inline-styles" }));
  }
  // Its heat maps set style attributes, which a strict policy forbids; the style property is allowed.
  for (const { prototype } of [SVGRectElement, SVGImageElement]) {
    prototype.setAttribute = function (name, value) {
      if (name === "style") this.style.cssText = value;
      else Element.prototype.setAttribute.call(this, name, value);
    };
  }

  let themeBeforePrint;
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
  new MutationObserver(redraw).observe(document.documentElement, { attributeFilter: ["data-theme"] });
  addEventListener("beforeprint", () => {
    themeBeforePrint = document.documentElement.dataset.theme ?? "";
    document.documentElement.dataset.theme = "light";
  });
  addEventListener("afterprint", () => {
    document.documentElement.dataset.theme = themeBeforePrint;
  });

  return { renderChart };
})();
