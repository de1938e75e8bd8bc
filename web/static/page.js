// Every page works without this. It adds dropping, checks while one types, and live progress.
(() => {
  "use strict";
  const CHECK_AFTER_MS = 250;
  const WORKING_MS = 200;
  const RESTING_MS = 5000;

  function takeDrops(zone) {
    const input = zone.querySelector("input");
    const dragging = (is) => (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dragging", is);
      if (event.type !== "drop") return;
      const chosen = new DataTransfer();
      for (const file of [...input.files, ...event.dataTransfer.files]) chosen.items.add(file);
      input.files = chosen.files;
      input.dispatchEvent(new Event("change"));
    };
    addEventListener("dragover", dragging(true));
    addEventListener("dragleave", dragging(false));
    addEventListener("drop", dragging(false));
    input.addEventListener("change", () => {
      const names = [...input.files].map((file) => file.name);
      zone.querySelector("strong").textContent = names.slice(0, 20).join(", ") + (names.length > 20 ? ", …" : "");
      if ("submits" in zone.dataset) input.form.requestSubmit();
    });
  }

  function checkAsTyped(form) {
    const badge = form.querySelector("#outcome .badge");
    let timer, latest = 0;

    function show({ fields, general, caution }) {
      const number = Object.values(fields).flat().length + general.length;
      for (const place of form.querySelectorAll(".problems")) place.replaceChildren();
      for (const [name, texts] of Object.entries(fields)) {
        // A part that is not drawn yet, such as a hint for a file, is reported at its parent.
        let at = name, place;
        while (!(place = document.getElementById(`${at}:problems`)) && at) at = at.split("/").slice(0, -1).join("/");
        if (!place) general.push(...texts);
        for (const text of texts) place?.appendChild(document.createElement("span")).append(text);
      }
      badge.dataset.status = number ? "error" : "pass";
      badge.textContent = number ? `${number} error${number > 1 ? "s" : ""} to correct` : "No errors found";
      document.getElementById("general").textContent = [...general, caution].join(" ");
    }

    async function check() {
      const turn = ++latest;
      const body = new FormData(form);
      body.delete("files");
      const answer = await fetch(`${form.action}/check`, { method: "POST", body }).catch(() => null);
      const found = answer?.ok ? await answer.json() : { fields: {}, general: ["The service did not answer the check."], caution: "" };
      if (turn === latest) show(found);
    }

    form.addEventListener("change", ({ target }) => {
      clearTimeout(timer);
      if (target.type !== "file") timer = setTimeout(check, CHECK_AFTER_MS);
    });
    form.addEventListener("submit", () => {
      clearTimeout(timer);
      latest++;
    });
    badge.addEventListener("click", () => {
      const first = form.querySelector(".problems > span");
      for (let box = first?.closest("details"); box; box = box.parentElement.closest("details")) box.open = true;
      first?.closest(".field, details").querySelector("input:not([type=hidden]), select, textarea")?.focus();
    });
  }

  function follow(verdict) {
    const isWorking = ["pending", "waiting"].includes(verdict.dataset.status);
    setTimeout(async () => {
      const answer = await fetch(verdict.dataset.progress).catch(() => null);
      const now = answer?.ok && !answer.redirected ? await answer.json() : null;
      if (now && now.mark !== verdict.dataset.mark) return location.replace(verdict.dataset.page);
      const line = document.getElementById("progress");
      const text = now?.text ?? "The service does not answer.";
      if (line && line.textContent !== text) line.textContent = text;
      follow(verdict);
    }, isWorking ? WORKING_MS : RESTING_MS);
  }

  // A second click on a slow button must not do its work twice.
  addEventListener("submit", (event) => {
    const button = event.submitter;
    if (!button?.dataset.busy) return;
    if (button.dataset.idle) return event.preventDefault();
    button.dataset.idle = button.textContent;
    button.textContent = button.dataset.busy;
  });
  addEventListener("pageshow", () => {
    for (const button of document.querySelectorAll("[data-idle]")) {
      button.textContent = button.dataset.idle;
      delete button.dataset.idle;
    }
  });

  document.querySelectorAll(".drop").forEach(takeDrops);
  document.querySelectorAll("#edit").forEach(checkAsTyped);
  document.querySelectorAll("[data-progress]").forEach(follow);
})();
