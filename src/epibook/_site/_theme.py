"""How the pages look and behave: the book's own assets, and mends to the theme."""

import os
from base64 import b64encode
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config

from epibook._base._design import STATIC, font_face, font_files, woff


def configure_theme(app: Sphinx, config: Config) -> None:
    """Set the theme's options, and add every script and style sheet in alphabetical order."""
    options = config.html_theme_options
    # Otherwise the theme has two sidebar buttons, and wires up the one that phones do not show.
    options["navbar_persistent"] = []
    options["secondary_sidebar_items"] = []  # notes stand there; book.js lists the headings
    options["use_fullscreen_button"] = False
    config.html_favicon = config.html_favicon or str(STATIC / "mark.svg")
    config.templates_path = [*config.templates_path, str(Path(__file__).with_name("templates"))]
    options["pygments_light_style"] = "a11y-high-contrast-light"
    options["pygments_dark_style"] = "a11y-high-contrast-dark"
    config.html_context = {"default_mode": "auto", **config.html_context}  # unset, it logs an error
    url = os.environ.get("EPIBOOK_REPOSITORY") or options.get("repository_url") or ""
    options["repository_url"] = url
    if url:
        options.update(use_repository_button=True, use_issues_button=True)
    else:
        options["launch_buttons"] = {}
    config.html_static_path = [*config.html_static_path, str(STATIC)]
    app.add_css_file("fonts/fonts.css", priority=900)
    for path in sorted(STATIC.glob("*.css")):
        app.add_css_file(path.name, priority=900)
    for path in sorted(STATIC.glob("*.js")):
        app.add_js_file(path.name, priority=900, loading_method="defer")


def write_fonts(app: Sphinx, error: Exception | None) -> None:
    """Put the fonts into the site, compressed as WOFF, with their licences and a style sheet."""
    if error is not None or app.builder.format != "html":
        return
    folder, rules = Path(app.outdir, "_static", "fonts"), []
    folder.mkdir(parents=True, exist_ok=True)
    for (family, weight, style), path in font_files().items():
        (folder / f"{path.stem}.woff").write_bytes(woff(path))
        (folder / f"{family}.txt").write_bytes(path.with_name("LICENSE.txt").read_bytes())
        rules.append(font_face(family, weight, style, f"{path.stem}.woff"))
    (folder / "fonts.css").write_text("".join(rules), encoding="utf-8")


def drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Remove Thebe's scripts. The book does not use them, and they throw an error on loading."""
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename} {script.attributes.get('body', '')}".lower()
    ]


def drop_launch_buttons(
    app: Sphinx, page: str, name: str, context: dict[str, Any], tree: Any
) -> None:
    """Offer to launch only a notebook. Jupyter Book's own theme offers it on every page."""
    if not str(app.env.doc2path(page)).endswith(".ipynb"):
        buttons = context.get("header_buttons", [])
        buttons[:] = [button for button in buttons if button.get("label") != "launch-buttons"]


def open_citation(writer: Any, node: nodes.citation) -> None:
    """Make a citation an item of its list. Docutils gives it a role that ARIA has withdrawn."""
    if not isinstance(node.previous_sibling(), nodes.citation):
        writer.body.append('<div role="list" class="citation-list">\n')
    writer.body.append(writer.starttag(node, "div", classes=["citation"], role="listitem"))


def copy_into_scripts(app: Sphinx, error: Exception | None) -> None:
    """Write ``NAME.js`` beside each notebook and Markdown file that the site offers.

    From disk, a browser shows a linked file instead of saving it, and lets a page read no file but
    a script. So ``_static/download.js`` loads this copy on a click.
    """
    if error is not None or app.builder.format != "html":
        return
    for folder in ("_sources", "_downloads"):
        for path in list(Path(app.outdir, folder).rglob("*")):
            if path.suffix in (".ipynb", ".md") and path.is_file():
                content = b64encode(path.read_bytes())
                script = b'document.currentScript.dataset.file = "' + content + b'";\n'
                path.with_name(f"{path.name}.js").write_bytes(script)
