// Solves an explorer's model in the browser, with the methods of explorer-methods.js.
(function () {
  "use strict";
  const epibook = window.epibook;
  const { dormandPrince, extrapolatedEuler } = epibook.steppers;
  const RTOL = 1e-8;
  // An outbreak can grow back from a minute fraction of a case, so the error allowed in a state
  // never exceeds the share CAP of it. This is the rule of _solving/_tolerance.py.
  const [CAP, FLOOR] = [100 * RTOL, 1e-250];
  const STIFF_STEPS = 1500; // A run that needs more steps than these is taken to be stiff.
  const MOST_STEPS = 100000;

  class SolverError extends Error {}

  // Each time within the run, from pairs of a time and the period at which it recurs, if any.
  function within(first, last, switches) {
    const all = switches.flatMap((each) => {
      const [time, period] = [each].flat();
      if (!period) return [time];
      const [gap, count] = [Math.abs(period), (last - first) / Math.abs(period)];
      if (count > 10 * MOST_STEPS) throw new SolverError("A rate repeats too often to follow.");
      const before = Math.floor((first - time) / gap);
      return Array.from({ length: count + 3 }, (_, i) => time + gap * (before + i));
    });
    return all.filter((time) => time > first && time < last);
  }

  // Write the scheduled values that hold from time t into the end of p.
  function follow({ times, rows }, t, p) {
    let [low, high] = [0, times.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (times[middle] <= t) low = middle + 1;
      else high = middle;
    }
    p.set(rows[low], p.length - rows[low].length);
  }

  const absoluteTolerance = (y0) => RTOL * Math.min(1, ...y0.filter((value) => value > 0));

  // The state at each of `times`. No step crosses a switch, where a rate jumps, bends or peaks.
  function integrate(derivatives, p, y0, times, switches, timetable) {
    const n = y0.length;
    const [first, last] = [times[0], times[times.length - 1]];
    const [wanted, sharp] = [new Set(times), new Set(within(first, last, switches))];
    const entries = timetable.times.filter((time) => time > first && time < last);
    const stops = [...new Set([...times, ...sharp, ...entries])].sort((a, b) => a - b);

    // Rates are read just inside the present stretch, so never from the far side of a jump.
    const inside = new Float64Array(2);
    const rates = (t, y, out) =>
      derivatives(Math.min(Math.max(t, inside[0]), inside[1]), y, p, out);
    const atol = absoluteTolerance(y0);
    let stepper = dormandPrince(rates, n);
    let [y, next, error] = [Float64Array.from(y0), new Float64Array(n), new Float64Array(n)];
    let [t, h, steps] = [first, (last - first) * 1e-6, 0];
    const extra = 10 * sharp.size + stops.length; // the steps that the stops themselves cost
    const rows = [Array.from(y)];

    for (const stop of stops.slice(1)) {
      const margin = Math.min(1e-12 * Math.max(1, Math.abs(stop)), (stop - t) / 2);
      inside.set([t + margin, stop - margin]);
      follow(timetable, t, p);
      if (sharp.has(t)) h = Math.min(h, (last - first) * 1e-6); // a pulse may be about to rise
      while (t < stop) {
        if (steps === STIFF_STEPS + extra) stepper = extrapolatedEuler(rates, n);
        const arrives = h >= stop - t;
        const size = arrives ? stop - t : h;
        stepper.attempt(t, y, size, next, error);
        let misfit = 0;
        for (let i = 0; i < n; i++) {
          const scale = Math.max(Math.abs(y[i]), Math.abs(next[i]));
          // A state that leaves zero, or meets a jump, has no relative accuracy to keep.
          const relaxed = y[i] === 0 || size < 1e-9 * (last - first);
          const allowed = RTOL * scale + (relaxed ? atol : Math.min(atol, CAP * (scale + FLOOR)));
          misfit = Math.max(misfit, Number.isFinite(next[i]) ? Math.abs(error[i]) / allowed : NaN);
        }
        const factor = Math.min(5, Math.max(0.2, 0.9 * misfit ** (-1 / stepper.order))) || 0.2;
        if (misfit <= 1) {
          t = arrives ? stop : t + size;
          const spare = y;
          y = next;
          next = spare;
          h = arrives ? Math.max(h, size * factor) : size * factor;
        } else {
          h = size * factor;
        }
        if (t + h === t || h < 1e-30) {
          throw new SolverError(
            `The run blew up, or a rate became undefined, at time ${Number(t.toPrecision(4))}.`,
          );
        }
        if (++steps > MOST_STEPS + extra) {
          throw new SolverError(
            `The run stalled at time ${Number(t.toPrecision(4))}: its rates are too fast to follow.`,
          );
        }
      }
      if (wanted.has(stop)) rows.push(Array.from(y));
    }
    return rows;
  }

  // Discrete time, as in _solving/_difference.py. `overdrawn` gets the states that a step emptied
  // more than fully.
  function iterate(derivatives, outflowsOf, p, y0, times, { step, timetable }, overdrawn) {
    const moment = (i) => Number((times[0] + i * step).toFixed(10));
    const [rows, slopes] = [[y0], new Float64Array(y0.length)];
    for (let i = 0, y = y0; rows.length < times.length; i++) {
      const [t, next] = [moment(i), moment(i + 1)];
      follow(timetable, t, p);
      derivatives(t, y, p, slopes);
      outflowsOf(t, y, p).forEach((rate, j) => {
        if (step * rate > y[j] * (1 + 1e-9) + 1e-9) overdrawn.add(j);
      });
      const after = (share) => y.map((value, j) => value + share * step * slopes[j]);
      while (times[rows.length] <= next + 1e-6 * step) {
        rows.push(after(Math.min(1, (times[rows.length] - t) / (next - t))));
      }
      y = after(1);
      if (!y.every(Number.isFinite)) {
        throw new SolverError(`The run blew up, or a rate became undefined, at time ${next}.`);
      }
    }
    return rows;
  }

  function summarise(kind, values, times, smooth) {
    if (kind === "final") return values[values.length - 1];
    if (values.some(Number.isNaN)) return NaN;
    const i = values.reduce((best, value, j) => (value > values[best] ? j : best), 0);
    const atPoint = !smooth || i === 0 || i === values.length - 1;
    if (atPoint) return kind === "peak" ? values[i] : times[i];
    // Between the grid's points, by a parabola through the nearest three, as Python does.
    const [before, after] = [times[i] - times[i - 1], times[i + 1] - times[i]];
    const rise = (values[i] - values[i - 1]) / before;
    const bend = ((values[i + 1] - values[i]) / after - rise) / (before + after);
    const slope = rise + bend * before;
    const shift = -slope / (2 * bend);
    return kind === "peak" ? values[i] + (slope * shift) / 2 : times[i] + shift;
  }

  // Returns solve(values) -> {times, curves, readouts}, which throws a SolverError on failure.
  // The spec's code is arithmetic on numbered slots, printed by SymPy; it holds no user's text.
  function solver(spec) {
    const { times } = spec;
    const { code } = spec;
    const list = (slots, terms) => new Function(slots, `return [${terms.join(",")}];`);
    const [parametersOf, initialOf] = [list("v", code.parameters), list("v", code.initial)];
    const switchesOf = list("p,span", code.switches);
    const curvesOf = list(
      "t,y,p",
      code.curves.map(([, term]) => term),
    );
    const readoutsOf = list("v,q", code.readouts);
    const outflowsOf = list("t,y,p", code.outflows ?? []);
    const body = code.derivatives.map((term, i) => `out[${i}] = ${term};`).join("");
    const derivatives = new Function("t,y,p,out", body);

    return function solve(changes) {
      const values = new Map(spec.values);
      for (const [name, value] of changes) {
        if (!values.has(name)) throw new SolverError(`The model has no value called ${name}.`);
        values.set(name, value);
      }
      const v = [...values.values()];
      const p = Float64Array.from([...parametersOf(v), ...code.timetable.rows[0]]);
      const y0 = initialOf(v);
      y0.forEach((value, i) => {
        if (value >= 0 && value < Infinity) return;
        throw new SolverError(
          `The starting value ${spec.states[i]}(0) is ${epibook.chart.number(value)}, ` +
            "but it must be zero or more.",
        );
      });
      const switches = switchesOf(p, [times[times.length - 1] - times[0]]);
      const emptied = new Set();
      const states = code.step
        ? iterate(derivatives, outflowsOf, p, y0, times, code, emptied)
        : integrate(derivatives, p, y0, times, switches, code.timetable);
      const rows = states.map((y, i) => {
        follow(code.timetable, times[i], p);
        return curvesOf(times[i], y, p);
      });
      const curves = new Map(code.curves.map(([name], j) => [name, rows.map((row) => row[j])]));

      const onGrid = (values) => spec.grid.map((i) => values[i]);
      const q = code.summaries.map(([kind, name]) =>
        summarise(kind, onGrid(curves.get(name)), onGrid(times), !code.step),
      );
      const readouts = readoutsOf(v, q);
      for (const { name, at, y } of spec.data) {
        const squares = at.reduce((sum, i, j) => sum + (curves.get(name)[i] - y[j]) ** 2, 0);
        readouts.push(Math.sqrt(squares / at.length));
      }
      const negative = spec.states.filter((_, i) => {
        const size = states.reduce((most, y) => Math.max(most, Math.abs(y[i])), 0);
        return states.some((y) => y[i] < -1e-6 * size - 100 * absoluteTolerance(y0));
      });
      const overdrawn = [...emptied].map((i) => spec.states[i]);
      return { times, curves, readouts, negative, overdrawn };
    };
  }

  Object.assign(epibook, { solver, SolverError });
})();
