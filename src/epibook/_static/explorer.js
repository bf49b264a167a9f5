// The explorer's static face: sliders that solve the model in the browser.
//
// Hooks for tests, inside [data-explorer][data-ready]: data-slider=NAME, data-value=NAME,
// data-preset=LABEL, data-reset, data-log, data-line=NAME, data-readout=LABEL, data-message.
// epibook.solve(element, {NAME: value}) gives {times, curves, readouts} and redraws nothing.
(function () {
  "use strict";
  const epibook = window.epibook;
  const { tr, html, number, date, draw, legend, checkbox, onResize, mount } = epibook.chart;
  const NOTCHES = 200;
  const solvers = (epibook.solvers = epibook.solvers || new WeakMap());

  function notchOf({ low, high, log }, value) {
    const scale = log ? Math.log : (x) => x;
    return Math.round((NOTCHES * (scale(value) - scale(low))) / (scale(high) - scale(low)));
  }

  // The value at a notch, with no more digits than tell it from its neighbours.
  function valueAt({ low, high, log }, notch) {
    if (notch <= 0 || notch >= NOTCHES) return notch <= 0 ? low : high;
    const at = (i) =>
      log ? low * (high / low) ** (i / NOTCHES) : low + ((high - low) * i) / NOTCHES;
    const unit = 10 ** Math.floor(Math.log10(at(notch + 1) - at(notch)) + 1e-9);
    return Number((Math.round(at(notch) / unit) * unit).toPrecision(12));
  }

  // About three digits. The value that is solved with keeps all of its own.
  function short(value) {
    const rounded = Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(3));
    return rounded && Math.abs(rounded) < 1e-4 ? rounded.toExponential() : String(rounded);
  }

  function control(slider, start, changed) {
    const { name, label, low, high } = slider;
    const [letter, subscript, ending] = slider.symbol ?? [name, "", ""];
    const words = label ? `${letter}${subscript}${ending}, ${label}` : name;
    const range = html("input", { type: "range", min: 0, max: NOTCHES, "data-slider": name });
    const box = slider.date
      ? html("output", { "data-value": name, "aria-live": "off" })
      : html("input", { type: "number", step: "any", "data-value": name });
    const refusal = html("p", { class: "epibook-message", role: "alert" });
    range.setAttribute("aria-label", words);
    box.setAttribute("aria-label", tr("Value of {name}", { name: words }));
    if (slider.date) Object.assign(range, { min: Math.floor(low), max: Math.ceil(high) });
    range.addEventListener("input", () => {
      const at = range.valueAsNumber;
      changed(slider.date ? Math.min(Math.max(at, low), high) : valueAt(slider, at));
    });
    let typed;
    box.addEventListener("change", () => {
      typed = box.valueAsNumber;
      if (typed >= low && typed <= high) return changed(typed);
      box.setAttribute("aria-invalid", true);
      refusal.textContent = tr("Type a number from {low} to {high}. The chart has not changed.", {
        low: short(low),
        high: short(high),
      });
    });
    const symbol = html("b", {}, letter, html("sub", {}, subscript), ending);
    // A name that is a word, such as "delay", would only repeat its label.
    const caption = html("span", {}, label && letter.length > 1 ? "" : symbol, ` ${label}`);
    function show(value) {
      const text = slider.date ? date(start, value, "dm") : value === typed ? value : short(value);
      range.value = slider.date ? value : notchOf(slider, value);
      range.setAttribute("aria-valuetext", text);
      box.value = text;
      box.removeAttribute("aria-invalid");
      refusal.textContent = "";
    }
    const row = html("div", { class: "epibook-slider" }, caption, range, box, refusal);
    return { name, show, row };
  }

  function layersOf(spec, run, before) {
    const colours = new Map(spec.show.map(({ name, colour }) => [name, colour]));
    const layer = (kind, name, x, y) => ({ kind, name, x, y, colour: colours.get(name) });
    const lines = (kind, from) =>
      from ? spec.show.map(({ name }) => layer(kind, name, spec.times, from.curves.get(name))) : [];
    return [
      ...lines("ghost", before),
      ...lines("line", run),
      ...spec.later.map(({ name, x, y }) => layer("rings", name, x, y)),
      ...spec.data.map(({ name, at, y }) =>
        layer(
          "dots",
          name,
          at.map((i) => spec.times[i]),
          y,
        ),
      ),
    ];
  }

  function build(root, spec) {
    const solve = epibook.solver(spec);
    solvers.set(root, { spec, solve });
    let values, before; // `before` is the run at the last preset, drawn faintly for comparison.
    let [moved, waiting] = [false, false];

    const holder = html("div", { class: "epibook-plot" });
    const message = html("p", { class: "epibook-message", role: "status", "data-message": "" });
    const cells = spec.readouts.map(({ label }) => html("dd", { "data-readout": label }));
    const pairs = spec.readouts.map(({ label }, i) =>
      html("div", {}, html("dt", {}, label), cells[i]),
    );
    const controls = spec.sliders.map((slider) =>
      control(slider, spec.start, (value) => move(slider.name, value)),
    );
    const presets = spec.presets.map((preset) =>
      button(preset.label, "data-preset", () => choose(preset.values)),
    );
    const reset = button(tr("Reset"), "data-reset", () => {
      log.checked = spec.log;
      choose([]);
    });
    const [logLabel, log] = checkbox(tr("Log axis"), "data-log", redraw);
    log.checked = spec.log;

    function button(label, hook, pressed) {
      const node = html("button", { type: "button", [hook]: label }, label);
      node.addEventListener("click", pressed);
      return node;
    }

    function choose(changes) {
      values = new Map([...spec.values, ...changes]);
      moved = false;
      redraw();
    }

    function move(name, value) {
      values.set(name, value);
      moved = true;
      // A drag can send events faster than a hard model is solved: keep only the latest.
      if (!waiting) requestAnimationFrame(redraw);
      waiting = true;
    }

    function redraw() {
      waiting = false;
      let [run, note] = [null, ""];
      try {
        run = solve(values);
        if (run.overdrawn.length)
          note = tr("With these values one step takes more out of {state} than it holds.", {
            state: run.overdrawn[0],
          });
        else if (run.negative.length)
          note = tr("With these values {state} falls below zero.", {
            state: run.negative.join(", "),
          });
      } catch (error) {
        if (!(error instanceof epibook.SolverError)) throw error;
        note = tr("No curve for these values. {reason}", { reason: error.message });
      }
      if (!moved) before = run;
      message.textContent = note;
      spec.readouts.forEach(({ date: isDate }, i) => {
        const value = run && run.readouts[i];
        if (isDate && Number.isFinite(value))
          cells[i].textContent = date(spec.start, Math.round(value));
        else cells[i].textContent = run ? number(value) : "–";
      });
      for (const { name, show } of controls) show(values.get(name));
      spec.presets.forEach((preset, i) => {
        const own = [...new Map([...spec.values, ...preset.values])];
        presets[i].setAttribute(
          "aria-pressed",
          own.every(([name, value]) => values.get(name) === value),
        );
      });
      draw(holder, {
        xlabel: spec.xlabel,
        span: [spec.times[0], spec.times[spec.times.length - 1]],
        start: spec.start,
        log: log.checked,
        layers: layersOf(spec, run, moved && before),
        description: spec.description,
      });
    }

    root.append(
      legend(spec.legend),
      html(
        "div",
        { class: "epibook-view" },
        html("p", { class: "epibook-axis" }, spec.ylabel ?? ""),
        holder,
        html("dl", { class: "epibook-readouts" }, ...pairs),
      ),
      message,
      html("div", { class: "epibook-buttons" }, ...presets, reset, logLabel),
      html("div", { class: "epibook-sliders" }, ...controls.map(({ row }) => row)),
    );
    choose([]);
    onResize(holder, redraw);
  }

  epibook.solve = function (root, values = {}) {
    const { spec, solve } = solvers.get(root);
    const run = solve(Object.entries(values));
    return {
      times: run.times,
      curves: Object.fromEntries(run.curves),
      readouts: Object.fromEntries(spec.readouts.map(({ label }, i) => [label, run.readouts[i]])),
    };
  };

  mount("data-explorer", build);
})();
