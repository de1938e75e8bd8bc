(() => {
  "use strict";
  const PAGE_ROWS = 50;
  const [words, kind, site, narrowed, more, section] =
    ["words", "kind", "site", "narrowed", "more", "campaigns"].map((id) => document.getElementById(id));
  const tiles = [...document.querySelectorAll(".tiles button")];
  const rows = [...section.querySelectorAll("tbody tr")];
  const numbersIn = (text) => text.split(" ").filter(Boolean).map(Number);
  const texts = rows.map((row) => {
    const cells = [...row.cells].slice(0, -1); // what a campaign depends on is not the campaign
    return `${row.dataset.kind} ${cells.map((cell) => cell.textContent).join(" ")}`.toLowerCase();
  });
  const parents = rows.map((row) => numbersIn(row.dataset.upstream));
  const children = rows.map(() => []);
  parents.forEach((ups, row) => ups.forEach((up) => children[up].push(row)));

  // At first the list stops after what needs attention, which keeps the chain in sight.
  const urgent = rows.filter((row) => !/^(pass$|superseded|removed)/.test(row.dataset.outcome));
  const firstRows = rows.length <= 15 ? rows.length : Math.min(Math.max(urgent.length, 8), PAGE_ROWS);

  let outcome = "";
  let chosen = null; // { rows, why }, from a chain

  function show(all = false) {
    const wanted = words.value.toLowerCase().split(/\s+/).filter(Boolean);
    narrowed.hidden = !(outcome || kind.value || site.value || chosen || wanted.length);
    const most = all ? Infinity : narrowed.hidden ? firstRows : PAGE_ROWS;
    let found = 0;
    rows.forEach((row, number) => {
      const matches =
        (!outcome || row.dataset.outcome.split(" ").includes(outcome)) &&
        (!kind.value || row.dataset.kind === kind.value) &&
        (!site.value || row.dataset.site === site.value) &&
        (!chosen || chosen.rows.has(number)) &&
        wanted.every((word) => texts[number].includes(word));
      row.hidden = !matches;
      row.classList.toggle("later", matches && ++found > most);
    });
    tiles.forEach((tile) => tile.setAttribute("aria-pressed", tile.dataset.status === outcome));
    narrowed.firstChild.textContent = `Showing ${found} of ${rows.length}${chosen ? `: ${chosen.why}` : ""}.`;
    more.hidden = found <= most;
    more.textContent = `Show the other ${found - most}`;
  }

  function only(choice) {
    words.value = kind.value = site.value = outcome = "";
    chosen = choice;
    show();
    if (choice) section.scrollIntoView();
  }

  function reach(start, next) {
    const reached = new Set([start]);
    for (const row of reached) next[row].forEach((other) => reached.add(other));
    return reached;
  }

  for (const field of [words, kind, site]) field.addEventListener("input", () => show());
  for (const tile of tiles) {
    tile.addEventListener("click", () => {
      outcome = outcome === tile.dataset.status ? "" : tile.dataset.status;
      show();
    });
  }
  rows.forEach((row, number) => {
    row.querySelector("button")?.addEventListener("click", () => {
      const chain = new Set([...reach(number, parents), ...reach(number, children)]);
      only({ rows: chain, why: `the chain of ${row.dataset.campaign}` });
    });
  });
  for (const box of document.querySelectorAll(".box.several")) {
    const why = box.querySelector("strong").textContent;
    box.addEventListener("click", () => only({ rows: new Set(numbersIn(box.dataset.rows)), why }));
  }
  narrowed.querySelector("button").addEventListener("click", () => only(null));
  more.addEventListener("click", () => show(true));
  addEventListener("pageshow", (event) => event.persisted || show()); // going back refills the fields
  show();
})();
