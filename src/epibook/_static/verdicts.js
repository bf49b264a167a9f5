// A menu above each table of claims, to show only one verdict or one kind of claim.
for (const table of document.querySelectorAll("table.epibook-claims")) {
  const { tr } = window.epibook.chart;
  const rows = [...table.tBodies[0].rows];
  const groups = new Map([[tr("all claims"), rows]]);
  for (const row of rows) {
    const verdict = row.querySelector(".epibook-verdict").lastChild.textContent;
    groups.set(verdict, [...(groups.get(verdict) ?? []), row]);
  }
  for (const [name, selector] of [
    [tr("headline results"), "[data-headline]"],
    [tr("model results"), "[data-source=model]"],
    [tr("bulletin arithmetic"), "[data-source=bulletins]"],
    [tr("forecasts"), ":has(td:nth-child(5) small)"],
  ]) {
    const chosen = rows.filter((row) => row.matches(selector));
    if (chosen.length) groups.set(name, chosen);
  }

  const menu = document.createElement("select");
  for (const [name, { length }] of groups) menu.add(new Option(`${name} (${length})`, name));
  const filter = () => {
    for (const row of rows) row.hidden = !groups.get(menu.value).includes(row);
  };
  menu.addEventListener("change", filter);
  // After Back, a browser puts the menu as it was left, and sends no event for that.
  addEventListener("pageshow", () => setTimeout(filter));
  const label = Object.assign(document.createElement("label"), { className: "epibook-filter" });
  label.append(tr("Show"), menu);
  table.caption.append(label);
}
