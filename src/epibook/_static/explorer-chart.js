// Line charts as SVG, and the small helpers that explorers and flipbooks share.
// _explorer/_chart.py draws the same charts for JupyterLab: change the two together.
(function () {
  "use strict";
  const epibook = (window.epibook = window.epibook || {});

  // Translate a message, and fill in its named values. _base/_language.py supplies the words.
  const tr = (english, values = {}) =>
    (window.epibookWords?.[english] ?? english).replace(/\{(\w+)\}/g, (_, name) => values[name]);
  const months = new Intl.DateTimeFormat("en-US", { month: "short", timeZone: "UTC" });

  function fill(node, attributes, children) {
    for (const [name, value] of Object.entries(attributes || {})) node.setAttribute(name, value);
    node.append(...children); // Strings become text, never markup.
    return node;
  }
  const html = (tag, attributes, ...children) =>
    fill(document.createElement(tag), attributes, children);
  const svg = (tag, attributes, ...children) =>
    fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

  function number(value) {
    if (!Number.isFinite(value)) return tr("undefined");
    const size = Math.abs(value);
    if (size >= 1e12 || (size > 0 && size < 1e-4)) {
      return Number(value.toPrecision(3)).toExponential();
    }
    // As `in_myriads` does, Chinese writes a round or very large number in myriads.
    // The characters are escaped, or an English report would carry a Chinese font for them.
    const whole = Math.round(size);
    if (window.epibookWords && whole >= 1e4 && (whole >= 1e6 || whole % 100 === 0)) {
      const [unit, name] = whole >= 1e8 && whole % 1e4 === 0 ? [1e8, "\u4ebf"] : [1e4, "\u4e07"];
      return (Math.sign(value) * whole) / unit + name;
    }
    if (size >= 100) return Math.round(value).toLocaleString("en-GB");
    return String(Number(value.toPrecision(3)));
  }

  const dayOf = (start, days) => new Date(Date.parse(start + "Z") + Math.round(days * 864e5));

  // `days` after the ISO time `start`, as "23 Jan 2020".
  function date(start, days, parts = "dmy") {
    const day = dayOf(start, days);
    const pattern = { dm: tr("d MMM"), my: tr("MMM y"), dmy: tr("d MMM y") }[parts];
    const fields = { d: day.getUTCDate(), M: day.getUTCMonth() + 1, y: day.getUTCFullYear() };
    return pattern.replace(/d|M+|y/g, (field) => fields[field] ?? months.format(day));
  }

  function roundStep(least) {
    const power = 10 ** Math.floor(Math.log10(least));
    return power * [1, 2, 5, 10].find((factor) => factor * power >= least * (1 - 1e-9));
  }

  function multiples(step, low, high) {
    const first = Math.ceil(low / step - 1e-9);
    const count = Math.floor(high / step + 1e-9) - first + 1;
    return Array.from({ length: count }, (_, i) => (first + i) * step);
  }

  function timeTicks([low, high], start, most) {
    const least = (high - low) / most;
    if (!start) return multiples(roundStep(least), low, high).map((x) => [x, number(x)]);
    const step = [1, 2, 7, 14, 28].find((days) => days >= least) || roundStep(least);
    const parts = step > 60 ? "my" : "dm";
    return multiples(step, 0, high - low).map((x) => [low + x, date(start, low + x, parts)]);
  }

  function tickLabel(value) {
    const size = Math.abs(value);
    const compact = { notation: "compact" }; // Chinese counts in ten thousands
    if (size >= 1e4 && window.epibookWords) return value.toLocaleString(tr("en-GB"), compact);
    if (size >= 1e6 && size < 1e9) return number(value / 1e6) + "m";
    if (size >= 1e9 && size < 1e12) return number(value / 1e9) + "bn";
    return number(value);
  }

  // The ticks of the vertical axis, and a function from a value to its share of the height.
  function valueAxis(layers, log) {
    const values = layers
      .flatMap((l) => [...(l.y || []), ...(l.top || [])])
      .filter(Number.isFinite);
    const most = values.reduce((a, b) => Math.max(a, b), 0);
    if (log) {
      const least = values.reduce((a, b) => (b > 0 && b < a ? b : a), most || 1);
      const high = Math.ceil(Math.log10(most || 1) + 1e-9);
      // Less than one person is of no interest, unless the model is in shares of a population.
      const low = Math.max(Math.floor(Math.log10(least)), high > 1 ? 0 : high - 6);
      return {
        ticks: multiples(Math.ceil((high - low) / 7), low, high).map((power) => 10 ** power),
        share: (value) => (value > 0 ? (Math.log10(value) - low) / (high - low) : -Infinity),
      };
    }
    let least = values.reduce((a, b) => Math.min(a, b), 0);
    if (least > -1e-6 * most) least = 0;
    const step = roundStep((most - least || 1) / 6);
    const low = Math.floor(least / step) * step;
    const high = Math.max(Math.ceil(most / step - 1e-9) * step, low + step);
    return { ticks: multiples(step, low, high), share: (value) => (value - low) / (high - low) };
  }

  // Draw `chart` in `holder`, at the holder's own width so that text keeps its size on a phone.
  // A layer is {kind, name, colour, x, y}. Kinds: line, ghost, dots, rings, band (up to `top`)
  // and rule (upright, at x[0]). The vertical axis goes up to `reach` at least.
  function draw(holder, { span, start, log, layers, description, xlabel, reach = 0 }) {
    const width = Math.max(holder.clientWidth || 640, 200);
    const height = Math.round(Math.min(Math.max(width * 0.48, 190), 320));
    const axis = valueAxis([...layers, { y: [reach] }], log);
    const labels = axis.ticks.map(tickLabel);
    const left = 12 + 7.5 * Math.max(3, ...labels.map((label) => label.length));
    const [right, top, bottom] = [width - 22, 10, height - (start ? 26 : 42)];
    const px = (x) => (left + ((x - span[0]) / (span[1] - span[0])) * (right - left)).toFixed(1);
    const py = (y) => (bottom - Math.max(axis.share(y), 0) * (bottom - top)).toFixed(1);
    const visible = (y) => Number.isFinite(y) && axis.share(y) > -1e-5;
    const text = (x, y, anchor, words) => svg("text", { x, y, "text-anchor": anchor }, words);
    const grid = (d) => svg("path", { class: "epibook-grid", d });

    const picture = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img" });
    picture.setAttribute("aria-label", description);
    axis.ticks.forEach((y, i) => {
      picture.append(
        grid(`M${left},${py(y)}H${right}`),
        text(left - 6, +py(y) + 4, "end", labels[i]),
      );
    });
    for (const [x, label] of timeTicks(span, start, Math.max((right - left) / 56, 2))) {
      picture.append(grid(`M${px(x)},${bottom}v5`), text(px(x), bottom + 19, "middle", label));
    }
    if (!start) picture.append(text((left + right) / 2, height - 5, "middle", xlabel));

    function trace({ kind, x, y, top: upper }) {
      const point = (values) => (at, i) => `${px(at)},${py(values[i])}`;
      if (kind === "rule") return `M${px(x[0])},${top}V${bottom}`;
      if (kind === "band") {
        return `M${[...x.map(point(y)), ...x.map(point(upper)).reverse()].join("L")}Z`;
      }
      const steps = x.map((at, i) => {
        if (!visible(y[i])) return "";
        if (kind === "dots" || kind === "rings") {
          return `M${point(y)(at, i)}m-3,0a3,3 0 1,0 6,0a3,3 0 1,0 -6,0`;
        }
        return (visible(y[i - 1]) ? "L" : "M") + point(y)(at, i);
      });
      return steps.join("");
    }
    for (const layer of layers) {
      const path = svg("path", { class: `epibook-${layer.kind}`, d: trace(layer) });
      path.setAttribute(`data-${layer.kind}`, layer.name);
      if (layer.colour) path.style.setProperty("--hue", layer.colour);
      picture.append(path);
    }
    holder.replaceChildren(picture);
    return { picture, px, py, top, bottom, highest: axis.ticks.at(-1) };
  }

  function legend(entries) {
    const items = entries.map(({ kind, colour, label }) => {
      const key = html("span", { class: `epibook-key epibook-key-${kind}` });
      if (colour) key.style.setProperty("--hue", colour);
      return html("li", {}, key, label);
    });
    return html("ul", { class: "epibook-legend" }, ...items);
  }

  function checkbox(label, hook, changed) {
    const box = html("input", { type: "checkbox", [hook]: "" });
    box.addEventListener("change", changed);
    return [html("label", { class: "epibook-check" }, box, label), box];
  }

  function onResize(holder, redraw) {
    let width = holder.clientWidth;
    new ResizeObserver(() => {
      if (holder.clientWidth === width) return;
      width = holder.clientWidth;
      requestAnimationFrame(redraw);
    }).observe(holder);
  }

  // Call build(root, spec) once for each element with the attribute `hook`.
  function mount(hook, build) {
    function start() {
      for (const root of document.querySelectorAll(`[${hook}]:not([data-ready])`)) {
        const spec = JSON.parse(root.querySelector("script[type='application/json']").textContent);
        if (spec.version !== 1) continue; // Written by another epibook: the fallback text stays.
        root.querySelector("[data-fallback]").remove();
        root.setAttribute("role", "group");
        root.setAttribute("aria-label", spec.title);
        root.append(html("p", { class: "epibook-title" }, spec.title));
        build(root, spec);
        root.setAttribute("data-ready", "");
      }
    }
    if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", start);
    else start();
  }

  epibook.chart = { tr, html, svg, number, date, draw, legend, checkbox, onResize, mount };
})();
