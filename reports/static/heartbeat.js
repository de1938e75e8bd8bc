// Shows the state of the service. Only the clock of the browser can show that it has stopped.
(() => {
  "use strict";
  const box = document.getElementById("service");

  function show(beat) {
    const at = new Date(beat.beat_at);
    const service = `The service on ${beat.host}`;
    const missing = "Uploads are not picked up, so these results may be out of date.";
    let [status, line] = ["pass", `${service} is running; its last heartbeat was at ${at.toLocaleTimeString()}.`];
    if (beat.stopped && !beat.troubles.length) {
      [status, line] = ["warning", `${service} was stopped on ${at.toLocaleString()}. ${missing}`];
    } else if (beat.stopped || Date.now() - at > 1000 * beat.silent_after_s) {
      [status, line] = ["error", `${service} has not responded since ${at.toLocaleString()}. ${missing}`];
    } else if (beat.troubles.length) {
      [status, line] = ["error", `${service} is running, but has a fault.`];
    }
    box.replaceChildren(...[line, ...beat.troubles].map((text, index) => {
      const paragraph = document.createElement("p");
      paragraph.appendChild(document.createElement(index || status === "pass" ? "span" : "strong")).textContent = text;
      return paragraph;
    }));
    box.className = status === "pass" ? "caption screen" : "notice";
    box.dataset.status = status;
    box.hidden = false;
  }

  function load() {
    const script = document.createElement("script");
    script.src = `heartbeat.js?${Date.now()}`;
    script.onload = script.onerror = () => {
      script.remove();
      if (window.emcflowHeartbeat) show(window.emcflowHeartbeat);
    };
    document.head.append(script);
  }

  load();
  setInterval(load, 15000);
})();
