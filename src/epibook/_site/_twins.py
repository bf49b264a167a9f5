"""What joins the editions' sites: the switch of language, links to English pages, and the font."""

import json
import posixpath
import re
from html import escape
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config

from epibook._base._design import CHINESE, chinese_font, font_face, woff
from epibook._base._language import LANGUAGES, LOCALES, current, message, tr, words_script
from epibook._base._portable import LOCAL_LINK
from epibook._site._edition import ENGLISH

# The theme and its extensions leave these in English.
_THEME_WORDS = (
    message("Toggle hidden content"),
    message("Toggle primary sidebar"),
    message("Toggle secondary sidebar"),
    message("Search this book..."),
    message("Color mode"),
    message("System Settings"),
    message("Click to show"),
    message("Click to hide"),
    message("© Copyright"),
)


def to_english(text: str, page: str, pages: set[str]) -> str:
    """In a translated page's Markdown, link to the English site for each page that it lacks."""

    def rewrite(link: re.Match[str]) -> str:
        path, _, fragment = link[2].partition("#")
        there = posixpath.normpath(posixpath.join(posixpath.dirname(page), path)).rpartition(".")[0]
        if there in pages:
            return link[0]
        address = f"{ENGLISH}{there}.html{fragment and '#'}{nodes.make_id(fragment)}"
        return tr("{text} (in English)", text=f"[{link[1]}]({address})")

    return text if current() == "en" else LOCAL_LINK.sub(rewrite, text)


def _configure(app: Sphinx, config: Config) -> None:
    options = config.html_theme_options
    if config.epibook_twins:
        buttons = options.get("article_header_end", ["article-header-buttons.html"])
        options["article_header_end"] = ["language.html", *buttons]
    if current() != "en":
        app.add_js_file("words.js", priority=800)


def _relink(app: Sphinx, page: str, source: list[str]) -> None:
    if str(app.env.doc2path(page)).endswith(".md"):
        source[0] = to_english(source[0], page, app.env.found_docs)


def _add_switch(app: Sphinx, page: str, name: str, context: dict[str, Any], tree: Any) -> None:
    context["tr"], root = tr, "../" * page.count("/")
    context["twins"] = [
        {
            "address": f"{root}{'../' if code == 'en' else f'{code}/'}{page}.html",
            "language": LOCALES[code].replace("_", "-"),
            "name": LANGUAGES[code],
        }
        for code, pages in app.config.epibook_twins.items()
        if page in pages
    ]
    notice = Path(app.srcdir, "translations", current(), "notice.txt")
    if "body" in context and notice.is_file():
        words = escape(notice.read_text(encoding="utf-8-sig").strip())
        line = f'</h1><p class="epibook-byline epibook-notice">{words}</p>'
        context["body"] = context["body"].replace("</h1>", line, 1)


def _finish(app: Sphinx, error: Exception | None) -> None:
    """Give links to English pages their addresses, and add a font with the site's characters."""
    if error is not None or app.builder.format != "html" or current() == "en":
        return
    site, letters = Path(app.outdir), set(words_script())
    (site / "_static" / "words.js").write_text(words_script(), encoding="utf-8")
    theirs = re.compile(f"(?:{'|'.join(map(re.escape, _THEME_WORDS))})(?=[\"'<]|\\s*[\\d<])")
    for path in site.rglob("*.html"):
        text, up = path.read_text(encoding="utf-8"), "../" * len(path.relative_to(site).parts)
        text = text.replace(
            f'reference external" href="{ENGLISH}', f'reference" hreflang="en" href="{up}'
        )
        text = text.replace(" <em>et al.</em> ", tr("et al."))
        text = theirs.sub(lambda found: tr(found[0]), text)
        path.write_text(text.replace(ENGLISH, up), encoding="utf-8")
        letters.update(text, json.loads('"' + "".join(re.findall(r"\\u[\da-f]{4}", text)) + '"'))
    folder = site / "_static" / "fonts"
    wide = "".join(sorted(letter for letter in letters if letter >= "\u2e80"))
    (folder / "chinese.woff").write_bytes(woff(chinese_font(), wide))
    with (folder / "fonts.css").open("a", encoding="utf-8") as sheet:
        sheet.write(font_face(CHINESE, 400, "normal", "chinese.woff"))


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the handlers. ``epibook_twins`` gives the pages of each other language."""
    app.add_config_value("epibook_twins", {}, "html")
    app.connect("config-inited", _configure)
    app.connect("source-read", _relink)
    app.connect("html-page-context", _add_switch)
    app.connect("build-finished", _finish, priority=800)  # after the other fonts are written
    return {"parallel_read_safe": False, "parallel_write_safe": True}
