// Searches the passages that _site/_search.py lists. Each result is the best passage of a section.
(() => {
  "use strict";
  const { tr, html } = window.epibook.chart;
  const query = new URLSearchParams(location.search).get("q")?.trim();
  if (!query) return;
  for (const box of document.querySelectorAll("input[name=q]")) box.value = query;

  const GREEK = { alpha: "α", beta: "β", gamma: "γ", delta: "δ", lambda: "λ", sigma: "σ", mu: "μ" };
  const escaped = (text) => text.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
  // A word matches at the start of a word, whatever its ending. R₀ and R_0 are written R0.
  // Quotation marks, a possessive's ending and the punctuation around a word are no part of it.
  const bare = query.normalize("NFKC").toLowerCase().replace(/\b(\w)_(\w)\b/g, "$1$2");
  const typed = bare
    .replace(/\br\(t\)/g, "rt")
    .split(/[\s"“”,，。;、]+/)
    .map((word) => word.replace(/['’]s$/, "").replace(/^\p{P}+|\p{P}+$/gu, ""))
    .filter(Boolean);
  if (!typed.length) typed.push(bare);
  // Chinese has no spaces, so a run of it that no passage holds is cut into its words.
  const anywhere = (run) => window.epibookPages.some((page) => `${page.passages}`.includes(run));
  const words = typed.flatMap((run) => {
    if (!/\p{Script=Han}/u.test(run) || anywhere(run) || !Intl.Segmenter) return [run];
    const parts = [...new Intl.Segmenter("zh", { granularity: "word" }).segment(run)];
    return parts.filter((part) => part.isWordLike).map((part) => part.segment);
  });
  const patterns = words.map((word) => {
    const stem = escaped(word.length > 5 ? word.replace(/(ing|ed|es|s)$/, "") : word).replace(/['’]/g, "['’]");
    if (word === "rt") return "\\br\\(t\\)|\\brt\\b";
    const start = /^\w/.test(word) ? "\\b" : "";
    return Object.hasOwn(GREEK, word) ? `\\b${stem}|${GREEK[word]}` : start + stem;
  });
  const each = patterns.map((pattern) => new RegExp(pattern, "i"));
  const any = new RegExp(`(${patterns.join("|")})`, "gi");
  const phrase = new RegExp(patterns.map((pattern) => `(?:${pattern})\\w*`).join("(?:['’]s)?\\W+"), "i");
  const holds = (text) => each.every((word) => word.test(text.normalize("NFKC")));

  const sections = new Map();
  window.epibookPages.forEach((page, place) => {
    for (const [heading, id, text] of page.passages) {
      if (!holds(`${heading} ${text}`)) continue;
      const key = `${place} ${heading}`;
      const fit = holds(text) + phrase.test(text);
      const best = sections.get(key) ?? { page, place, heading, fit: -1, count: 0 };
      if (fit > best.fit) Object.assign(best, { id, text, fit });
      best.count += holds(text);
      sections.set(key, best);
    }
  });
  const results = [...sections.values()].map((result) => {
    const { page, place, heading, fit, count } = result;
    const score = 6 * holds(heading) + 2 * holds(page.title) + fit + Math.min(count, 3) / 3;
    // A function is found first only by a query that is written as code.
    const minor = page.minor && !(/[_.]/.test(query) && holds(heading));
    return { ...result, score: (minor ? score / 3 : score) - place / 10 };
  });
  results.sort((a, b) => b.score - a.score);

  function excerpt(text) {
    const at = Math.max(text.search(phrase), text.search(any), 0);
    // An excerpt begins and ends at a space or at Chinese punctuation, and Chinese says more in less.
    const gaps = [...text.matchAll(/[ ，。；]/g)].map((found) => found.index);
    const gap = (after) => gaps.find((index) => index >= after) ?? -1;
    const unit = /\p{Script=Han}/u.test(text) ? 4 : 10;
    const from = at > 12 * unit ? Math.min(gap(at - 9 * unit) + 1 || at, at) : 0;
    const to = gap(from + 23 * unit);
    const part = (from ? "… " : "") + (to < 0 ? text.slice(from) : `${text.slice(from, to)} …`);
    return part.split(any).map((piece, i) => (i % 2 ? html("mark", {}, piece) : piece));
  }
  const items = results.slice(0, 50).map(({ page, heading, id, text }) => {
    const name = heading && heading !== page.title ? `${page.title} › ${heading}` : page.title;
    const link = html("a", { href: `${page.address}#${id}` }, name);
    return html("li", {}, link, html("p", {}, ...excerpt(text)));
  });
  const found = { count: results.length };
  const count = found.count > 50 ? tr("The best 50 of {count}.", found) : tr("Found: {count}.", found);
  const summary = found.count ? count : tr("Nothing was found. Try fewer words, or the glossary.");
  document
    .getElementById("search-results")
    .append(html("p", { role: "status" }, summary), html("ol", {}, ...items));
})();
