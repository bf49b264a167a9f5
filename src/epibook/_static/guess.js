// The reader's own forecast: a curve to drag, and then the other forecasts and what happened.
//
// Hooks for tests, inside [data-guess][data-ready]: data-total (the slider), data-reveal,
// data-line=NAME, data-result=NAME.
(function () {
  "use strict";
  const { tr, html, svg, number, date, draw, onResize, mount } = window.epibook.chart;

  function build(root, { totals, known, forecasts, start, label }) {
    const [day, count] = [totals.x[known - 1], totals.y[known - 1]];
    const [end, outcome] = [totals.x.at(-1), totals.y.at(-1)];
    const back = Math.max(known - 4, 0);
    const slope = Math.max((count - totals.y[back]) / (day - totals.x[back]), 1e-9);
    // The axis must not give the answer away, so it is the same before and after.
    const reach = 1.15 * Math.max(outcome, ...forecasts.map(({ y }) => y.at(-1)));
    const step = 10 ** Math.max(Math.floor(Math.log10(reach)) - 2, 0);
    let [revealed, frame] = [false, null];

    const holder = html("div", { class: "epibook-plot" });
    const range = html("input", { type: "range", step, "data-total": "" });
    const shown = html("output", { "aria-live": "off" });
    const question = tr("Your forecast of the {label} by {day}", {
      label,
      day: date(start, end, "dm"),
    });
    const button = html("button", { type: "button", "data-reveal": "" });
    const results = html("div", { role: "status" });
    range.setAttribute("aria-label", question);
    Object.assign(range, { min: Math.ceil((count + 1) / step) * step, max: reach });
    range.value = history.state?.guess?.total ?? (count + reach) / 2;
    // A finger drags the curve by this, so that a swipe anywhere else scrolls the page.
    const grip = html("div", { class: "epibook-grip" });
    const remember = () => {
      history.replaceState({ ...history.state, guess: { total: range.value, revealed } }, "");
    };

    // The reader's curve leaves the data at their last slope, and levels off at the chosen total.
    function curve(total) {
      const x = Array.from({ length: end - day + 1 }, (_, i) => day + i);
      const rise = (at) => Math.tanh((slope * (at - day)) / (total - count));
      return { x, y: x.map((at) => count + ((total - count) * rise(at)) / rise(end)) };
    }

    function result(name, total, colour, order) {
      const error = Math.round((100 * (total - outcome)) / outcome);
      const size = { size: Math.abs(error) };
      const side = error > 0 ? tr("{size}% too high", size) : tr("{size}% too low", size);
      const miss = error ? side : tr("within 1%");
      const row = html(
        "tr",
        { "data-result": name },
        html("th", { scope: "row" }, html("span", { class: "epibook-key epibook-key-line" }), name),
        html("td", {}, number(total)),
        html("td", {}, miss),
      );
      if (colour) row.style.setProperty("--hue", colour);
      row.style.setProperty("--order", order);
      return row;
    }

    function redraw() {
      const total = range.valueAsNumber;
      const part = (kind, ...ends) => ({
        kind,
        name: kind,
        x: totals.x.slice(...ends),
        y: totals.y.slice(...ends),
      });
      const rest = [...forecasts.map((one) => ({ kind: "line", ...one })), part("rings", known)];
      const layers = [{ kind: "ghost", name: "You", ...curve(total) }, ...(revealed ? rest : [])];
      const description = tr("Chart of {label} by date, with your forecast of {total}.", {
        label,
        total: number(total),
      });
      layers.push(part("dots", 0, known));
      frame = draw(holder, { span: [0, end], start, reach, layers, description });
      const { picture, px, py } = frame;
      picture.querySelectorAll(".epibook-line, .epibook-rings").forEach((path, order) => {
        path.style.setProperty("--order", order);
        if (order < forecasts.length) path.setAttribute("pathLength", 1);
      });
      const [x, y] = [+px(end), +py(total)];
      picture.append(
        svg("circle", { class: "epibook-handle", cx: x, cy: y, r: revealed ? 4 : 11 }),
        svg("text", { x: x - 16, y: y - 10, "text-anchor": "end" }, revealed ? tr("you") : tr("drag me")),
      );
      Object.assign(grip.style, { left: `${x}px`, top: `${y}px` });
      shown.textContent = number(total);
      range.setAttribute("aria-valuetext", `${number(total)} ${label}`);
    }

    function show(answers) {
      revealed = range.disabled = answers;
      root.classList.toggle("epibook-revealed", revealed);
      button.textContent = revealed ? tr("Try again") : tr("Show what happened");
      const rows = forecasts.map(({ name, colour, y }, i) => result(name, y.at(-1), colour, i));
      const truth = result(tr("What happened"), outcome, null, forecasts.length);
      truth.lastChild.textContent = "";
      truth.querySelector("span").className = "epibook-key epibook-key-rings";
      const mine = result(tr("You"), range.valueAsNumber, null, 0);
      mine.querySelector("span").className = "epibook-key epibook-key-ghost";
      results.replaceChildren(revealed ? html("table", {}, mine, ...rows, truth) : "");
      redraw();
    }

    function point(event) {
      if (revealed) return;
      const y = event.clientY - holder.getBoundingClientRect().top;
      range.value = (frame.highest * (frame.bottom - y)) / (frame.bottom - frame.top);
      redraw();
    }
    const stage = html("div", { class: "epibook-stage" }, holder, grip);
    stage.addEventListener("pointerdown", (event) => {
      if (event.pointerType === "touch" && event.target !== grip) return;
      stage.setPointerCapture(event.pointerId);
      point(event);
    });
    stage.addEventListener("pointermove", (e) => stage.hasPointerCapture(e.pointerId) && point(e));
    stage.addEventListener("click", point); // a tap
    for (const event of ["click", "change"]) root.addEventListener(event, remember);
    range.addEventListener("input", redraw);
    button.addEventListener("click", () => show(!revealed));
    root.append(
      html("p", { class: "epibook-axis" }, tr("cumulative {label}", { label })),
      stage,
      html("div", { class: "epibook-slider" }, html("span", {}, question), range, shown),
      results,
      html("div", { class: "epibook-buttons" }, button),
    );
    show(history.state?.guess?.revealed ?? false);
    onResize(holder, redraw);
  }

  mount("data-guess", build);
})();
