"""`analysis_form`: an upload button and menus that drive `read_counts` and `analyse`."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from typing import Any

import ipywidgets as widgets

from epibook._analysis._analyse import Analysis, analyse
from epibook._analysis._report import for_form
from epibook._base._errors import EpibookError
from epibook._explorer._panel import has_widgets
from epibook._explorer._widgets import frame, row
from epibook._read import read_counts
from epibook._read._advice import CHOICES, ReadError
from epibook._read._regions import Counts
from epibook.catalogue import NAMES
from epibook.catalogue._models import MEANINGS

_TITLE = "Fit a model to your file"
_LABEL = {"style": {"description_width": "7em"}, "layout": {"max_width": "98%"}}
_SHOWN_ROWS = 6
_TYPED = "sheet date confirmed recovered deaths region_column where year delay encoding".split()  # noqa: SIM905
_USES = {
    "sir": "For early growth, or an outbreak that ran through a closed group.",
    "seir": "As sir, for a disease with a delay before people become infectious.",
    "chongqing": "For one wave that reached only a small part of the population.",
    "henan": "For an outbreak that control measures slowed. Start here if you are unsure.",
    "hubei": "For one wave in which cases were isolated, with or without suspected cases.",
    "wuhan": "For one wave in which people infected others before and after confirmation.",
}


def analysis_form() -> "Form":
    """Show an upload button and menus in JupyterLab, which run `analyse` on a file of counts.

    The form shows how it read the file, with a menu for each option of `read_counts`. It writes
    nothing to disk: the report and the forecast are offered as downloads.
    """
    return Form()


class Form:
    """The result of `analysis_form`. Show it as the last line of a cell.

    Attributes
    ----------
    analysis : Analysis or None
        The result on show, for use in later cells.
    """

    def __init__(self) -> None:
        self.analysis: Analysis | None = None
        self._counts: Counts | None = None
        self._answers = {name: _control(name) for name in (*CHOICES, *_TYPED)}
        self._upload = widgets.FileUpload(
            accept=".csv,.tsv,.txt,.xlsx,.xls,.ods", description="Upload"
        )
        self._questions = widgets.Accordion([row(list(self._answers.values()))])
        self._questions.set_title(0, "How to read the file")
        self._questions.selected_index = None
        self._region = widgets.Dropdown(description="Region", **_LABEL)
        self._model = widgets.Dropdown(options=NAMES, value="henan", description="Model", **_LABEL)
        self._about = widgets.HTML()
        self._population = widgets.FloatText(description="Population", **_LABEL)
        self._since = widgets.DatePicker(description="Fit from", **_LABEL)
        self._until = widgets.DatePicker(description="Fit until", **_LABEL)
        self._assume = widgets.Text(description="Assume", placeholder="gamma=0.25", **_LABEL)
        self._button = widgets.Button(description="Fit", button_style="primary", disabled=True)
        self._preview, self._message = widgets.HTML(), widgets.HTML()
        self._preview.add_class("jp-RenderedHTMLCommon")  # for JupyterLab's style of table
        self._results = widgets.VBox()
        settings = [self._model, self._population, self._since, self._until, self._assume]
        self._box = frame(
            _TITLE,
            self._upload,
            self._region,
            self._preview,
            self._questions,
            row(settings),
            self._about,
            self._button,
            self._message,
            self._results,
        )
        self._upload.observe(self._on_upload, "value")
        for control in self._answers.values():
            control.observe(self._on_reading, "value")
        self._region.observe(self._on_region, "value")
        for control in settings:
            control.observe(self._clear, "value")
        self._model.observe(self._explain, "value")
        self._button.on_click(self._on_fit)
        self._explain()

    def _explain(self, _: Any = None) -> None:
        name = self._model.value
        self._about.value = (
            f"<p><strong>{name}:</strong> {_USES[name]} {escape(MEANINGS[name].summary)}</p>"
        )

    def _clear(self, _: Any = None) -> None:
        """Take down a result that no longer matches the menus."""
        self.analysis, self._results.children, self._message.value = None, (), ""

    @contextmanager
    def _errors_shown(self) -> Iterator[None]:
        """JupyterLab hides a callback's exception in its log, so say it on the form."""
        try:
            yield
        except Exception as error:
            expected = isinstance(error, EpibookError)
            text = str(error) if expected else f"Unexpected {type(error).__name__}: {error}"
            if isinstance(error, ReadError) and error.option:
                text, self._questions.selected_index = _for_menus(text), 0
            self._message.value = f'<p class="epibook-message" role="alert">{escape(text)}</p>'
            if not expected:
                raise

    def _on_upload(self, _: Any) -> None:
        for control in self._answers.values():
            control.value = ""
        self._on_reading()

    def _on_reading(self, _: Any = None) -> None:
        chosen = self._region.value
        self._counts, self._region.options = None, ()
        self._on_region()
        if not self._upload.value:
            return
        self._message.value = "<p>Reading…</p>"
        with self._errors_shown():
            self._counts = self._read()
            self._clear()
            names = sorted([*self._counts.regions, *self._counts.groups])
            names += ["all"] * (len(self._counts.regions) > 1 and "all" not in names)
            self._region.options = [(name or "(not named)", name) for name in names]
            self._region.value = chosen if chosen in names else names[0]

    def _file(self) -> io.BytesIO:
        value = self._upload.value
        if isinstance(value, dict):  # ipywidgets 7, as in Colab
            value = [{**upload, "name": name} for name, upload in value.items()]
        file = io.BytesIO(bytes(value[-1]["content"]))
        file.name = value[-1]["name"]  # a wide table's name may say what it counts
        return file

    def _read(self, region: str | None = None) -> Counts:
        options = {name: box.value for name, box in self._answers.items() if box.value}
        for name in options.keys() & {"year", "delay"}:
            options[name] = int(options[name]) if options[name].isdecimal() else options[name]
        for name in options.keys() & {"where", "region_column"}:
            options[name] = [each.strip() for each in options[name].split(";")]
        return read_counts(self._file(), region=region, **options)

    def _on_region(self, _: Any = None) -> None:
        self._clear()
        self._preview.value, self._button.disabled = "", True
        if self._counts is None or self._region.value is None:
            return
        with self._errors_shown():
            counts = self._read(self._region.value) if self._region.value else self._counts
            totals = counts.region().dropna(axis=1, how="all")
            table = totals.rename(columns={name: f"{name}, total" for name in CHOICES["measure"]})
            table.insert(0, f"{totals.columns[0]}, new", totals.iloc[:, 0].diff())
            notes = [_for_menus(note) for note in counts.notes]
            self._preview.value = (
                f"<p>Read {escape(self._file().name)}: {len(table):,} dates. Before you fit, check "
                "that these figures mean what yours do. The menus below change the reading.</p>"
                + "".join(f'<p class="epibook-message">{escape(note)}</p>' for note in notes)
                + table.to_html(
                    max_rows=_SHOWN_ROWS, border=0, na_rep="", float_format="{:,.0f}".format
                )
            )
            self._button.disabled = False

    def _on_fit(self, _: Any) -> None:
        self._clear()
        self._message.value, self._button.disabled = "<p>Fitting…</p>", True
        try:
            with self._errors_shown():
                region = self._region.value
                counts = self._read(region or None)  # again, for notes on this region alone
                analysis = analyse(
                    counts.region(),
                    model=self._model.value,
                    population=self._population.value,
                    since=self._since.value,
                    until=self._until.value,
                    assume=_rates(self._assume.value),
                    region=region,
                    notes=[_for_menus(note) for note in counts.notes],
                )
                self._results.children = (widgets.HTML(for_form(analysis)),)
                if has_widgets():
                    self._results.children += (analysis.explore()._widget,)
                self.analysis, self._message.value = analysis, ""
        finally:
            self._button.disabled = False

    def __repr__(self) -> str:
        return f"<Form: {_TITLE}>"

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        view = {"version_major": 2, "version_minor": 0, "model_id": self._box.model_id}
        uses = "".join(f"<li><strong>{name}:</strong> {use}</li>" for name, use in _USES.items())
        return {
            "application/vnd.jupyter.widget-view+json": view,
            "text/html": "<p><em>The upload form appears here when you run this cell in "
            f"JupyterLab. It offers these models.</em></p><ul>{uses}</ul>",
            "text/plain": repr(self),
        }


def _label(option: str) -> str:
    return option.replace("_", " ").capitalize()


def _rates(text: str) -> dict[str, float]:
    pairs = (part.partition("=") for part in text.split(",") if part.strip())
    try:
        return {name.strip(): float(value) for name, _, value in pairs}
    except ValueError:
        raise EpibookError("Write what to assume like gamma=0.25, with commas between.") from None


def _control(option: str) -> Any:
    if option not in CHOICES or option == "kind":  # a kind may be given column by column
        choices = {"options": CHOICES.get(option, ()), "continuous_update": False}
        return widgets.Combobox(description=_label(option), **choices, **_LABEL)
    choices = {"options": [("(automatic)", ""), *((each, each) for each in CHOICES[option])]}
    return widgets.Dropdown(description=_label(option), **choices, **_LABEL)


def _for_menus(message: str) -> str:
    """Write “Kind: daily” for ``kind="daily"``."""
    return re.sub(r'(\w+)="([^"]*)"', lambda found: f"“{_label(found[1])}: {found[2]}”", message)
