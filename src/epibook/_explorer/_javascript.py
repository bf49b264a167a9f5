"""A model as text: JavaScript for `_static/explorer-solver.js`, and its own declaration.

In the JavaScript every name is a numbered slot, so nothing that a user typed reaches the code:
`v` holds the plain values, `p` the parameters, `y` the state and `q` the summaries of the curves.
`span` holds the length of the run.
"""

import math
from collections.abc import Iterable
from typing import Any

import sympy
from sympy.printing.jscode import JavascriptCodePrinter
from sympy.printing.str import StrPrinter

from epibook._explorer._panel import Spec
from epibook._solving._inputs import Inputs
from epibook._solving._model import Model
from epibook._solving._quantities import Quantities
from epibook._symbolic._breakpoints import RUN_LENGTH
from epibook._symbolic._movements import outflows
from epibook._symbolic._parse import TIME


class _JavaScript(JavascriptCodePrinter):
    def __init__(self, **slots: Iterable[str]) -> None:
        super().__init__()
        self.slots = {"t": "t"} | {
            name: f"{slot}[{i}]" for slot, names in slots.items() for i, name in enumerate(names)
        }

    def __call__(self, expression: Any) -> str:
        return " ".join(self.doprint(sympy.sympify(expression, strict=True)).split())

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return self.slots[symbol.name]

    def _print_Piecewise(self, choice: sympy.Piecewise) -> str:
        cases = (f"{self._print(test)} ? {self._print(value)} : " for value, test in choice.args)
        return f"({''.join(cases)}NaN)"

    def _print_BooleanTrue(self, _: sympy.Basic) -> str:
        return "true"

    def _print_ITE(self, test: sympy.ITE) -> str:
        return f"({self._print(test.to_nnf())})"

    # SymPy writes abs(exp(x)) as exp(re(x)). Everything here is real.
    def _print_re(self, part: sympy.re) -> str:
        return f"({self._print(part.args[0])})"

    def _print_im(self, _: sympy.im) -> str:
        return "0"


class _Formula(StrPrinter):
    """Prints in the grammar that `Model` reads."""

    def _print_Piecewise(self, choice: sympy.Piecewise) -> str:
        *cases, (otherwise, _) = choice.args
        text = "".join(
            f"{self._print(value)} if {self._print(test)} else " for value, test in cases
        )
        return f"({text}{self._print(otherwise)})"

    def _print_And(self, test: sympy.And) -> str:
        return f"({self.stringify(test.args, ' and ')})"

    def _print_Or(self, test: sympy.Or) -> str:
        return f"({self.stringify(test.args, ' or ')})"

    def _print_ITE(self, test: sympy.ITE) -> str:
        return str(self._print(test.to_nnf()))

    def _print_Function(self, call: sympy.Function) -> str:
        name = type(call).__name__.lower()
        return (
            "0"
            if name == "im"
            else f"{'' if name == 're' else name}({self.stringify(call.args, ', ')})"
        )

    _print_LatticeOp = _print_Function  # min and max

    def _print_Pi(self, _: sympy.Expr) -> str:
        return repr(math.pi)

    def _print_Exp1(self, _: sympy.Expr) -> str:
        return "exp(1)"


def declaration(model: Model) -> Spec:
    """Return arguments for a `Model` with the same equations, so that a page can be checked."""
    text = _Formula().doprint
    return {
        "flows": {f"-> {state}": text(rate) for state, rate in model.derivatives().items()},
        "outputs": {name: text(model.expression(name)) for name in model.outputs},
    } | ({"step": model.step} if model.step else {})


def javascript(model: Model, inputs: Inputs, quantities: Quantities, show: Iterable[str]) -> Spec:
    """Return the code that solves the model, gives the curves in `show` and the read-outs."""
    system, table = inputs.system, inputs.system.timetable
    constant = system.parameters[: len(system.parameters) - table.rows.shape[1]]
    of_values = _JavaScript(v=inputs.values)
    of_state = _JavaScript(y=system.states, p=system.parameters, span=[RUN_LENGTH.name])
    of_run = _JavaScript(v=inputs.values, q=quantities.summaries)
    # Outside the rates, a schedule stands for its value at the beginning.
    first = {sympy.Symbol(n): sympy.Float(inputs.named()[n]) for n in inputs.schedules}
    formulas = first | {sympy.Symbol(n): f.xreplace(first) for n, f in inputs.formulas.items()}
    if quantities.needs_r0:
        r0 = model.r0().xreplace({TIME: sympy.S.Zero})
        formulas[sympy.Symbol("R0")] = r0.xreplace(formulas)

    def resolved(names: Iterable[str]) -> list[str]:
        return [of_values(sympy.Symbol(name).xreplace(formulas)) for name in names]

    curves = dict.fromkeys([*show, *quantities.columns])
    discrete: Spec = (
        {"step": system.step, "outflows": list(map(of_state, outflows(system)))}
        if system.step
        else {}
    )
    return discrete | {
        "parameters": resolved(constant),
        "initial": resolved(inputs.starts),
        "derivatives": [of_state(system.derivatives[state]) for state in system.states],
        "switches": [f"[{of_state(time)}, {of_state(period)}]" for time, period in system.switches],
        "timetable": {"times": table.times[1:].tolist(), "rows": table.rows.tolist()},
        "curves": [[name, of_state(system.expand(sympy.Symbol(name)))] for name in curves],
        "summaries": [list(summary) for summary in quantities.summaries.values()],
        "readouts": [
            of_run(formula.xreplace(formulas)) for formula in quantities.expressions.values()
        ],
    }
