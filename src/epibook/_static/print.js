// Paper is light and has no folds. Only folded code and the answers to questions stay shut.
// Two boxes in the download menu choose whether solutions and the appendix are printed.
for (const [name, words, selector] of [
  [
    "solutions",
    window.epibook.chart.tr("Print solutions"),
    "details.answer, .tag_hide-cell, .epibook-answer-key",
  ],
  ["appendix", window.epibook.chart.tr("Print the appendix"), ".epibook-appendices"],
]) {
  const parts = document.querySelectorAll(`article :is(${selector})`);
  if (!parts.length) continue;
  const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: true });
  box.dataset.print = name;
  box.addEventListener("change", () => {
    for (const part of parts) part.classList.toggle("epibook-unprinted", !box.checked);
  });
  const label = Object.assign(document.createElement("label"), { className: "dropdown-item" });
  label.append(box, ` ${words}`);
  label.addEventListener("click", (event) => event.stopPropagation()); // the menu stays open
  const item = document.createElement("li");
  item.append(label);
  document.querySelector(".dropdown-download-buttons .dropdown-menu")?.append(item);
}

addEventListener("beforeprint", () => {
  const root = document.documentElement;
  const theme = root.dataset.theme;
  const shut = [...document.querySelectorAll("article details:not([open])")].filter(
    (fold) => !fold.matches(".tag_hide-input > details, .epibook-questions details"),
  );
  root.dataset.theme = "light";
  for (const fold of shut) fold.open = true;
  const restore = () => {
    root.dataset.theme = theme;
    for (const fold of shut) fold.open = false;
  };
  addEventListener("afterprint", restore, { once: true });
});
