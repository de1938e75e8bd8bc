(() => {
  "use strict";
  const PRINT_WIDTH = 900; // as in campaign.css
  const SMALLEST_WIDTH = 200;
  const plots = [...document.querySelectorAll(".plot")];
  const config = {
    displaylogo: false,
    showSendToCloud: false,
    showTips: false,
    typesetMath: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    toImageButtonOptions: { format: "png", scale: 2, filename: "plot" },
  };

  function fail(plot, reason) {
    plot.classList.add("failed");
    plot.removeAttribute("role");
    plot.textContent = `This plot could not be drawn: ${reason}`;
  }

  // Left alone, plotly.js labels every digit of a decade or so, and 900 runs into 1000.
  function logTicks([low, high], width) {
    const pixels = (width - 80) / (high - low); // a decade
    if (high - low < 0.6 || pixels < 45) return { tickmode: "auto", tickvals: null };
    const digits = pixels > 280 ? [1, 2, 3, 5, 7] : pixels > 130 ? [1, 2, 5] : [1];
    const tickvals = [];
    for (let decade = Math.floor(low); decade <= high + 1e-9; decade++) {
      tickvals.push(...digits.map((digit) => Number(`${digit}e${decade}`)));
    }
    return { tickmode: "array", tickvals };
  }

  function retick(plot) {
    const { xaxis, width } = plot.layout;
    if (xaxis.type !== "log") return;
    const { tickmode, tickvals } = logTicks(xaxis.range, width);
    if (String(tickvals ?? "") === String(xaxis.tickvals ?? "")) return;
    Plotly.relayout(plot, { "xaxis.tickmode": tickmode, "xaxis.tickvals": tickvals });
  }

  if (!window.Plotly) {
    const reason = "the assets folder is not beside this page. `emcflow report` makes one file to send.";
    plots.forEach((plot) => fail(plot, reason));
    return;
  }

  const { figures, arrays } = JSON.parse(document.getElementById("drawings").textContent);
  let printing = false;

  // The reverse of `_in_steps` in arrays.py.
  function fromSteps({ counts, lowest, step }) {
    const bytes = Uint8Array.from(atob(counts), (character) => character.charCodeAt(0));
    return Float64Array.from(new Uint16Array(bytes.buffer), (count) => (lowest + count) * step);
  }
  arrays.forEach((array, number) => (arrays[number] = array.counts ? fromSteps(array) : array));

  function widthOf(plot) {
    const onPaper = Math.min(PRINT_WIDTH, parseInt(plot.style.maxWidth) || Infinity);
    return Math.max(printing ? onPaper : plot.clientWidth, SMALLEST_WIDTH);
  }

  async function draw(plot, { data, layout }) {
    for (const trace of data) {
      for (const axis of ["x", "y", "z"]) {
        const array = arrays[trace[axis]?.sharedArray];
        if (array) trace[axis] = array.bdata === undefined ? array : { ...array };
      }
    }
    layout.font.family = getComputedStyle(plot).fontFamily;
    layout.width = widthOf(plot);
    if (layout.xaxis.type === "log" && layout.xaxis.range) {
      Object.assign(layout.xaxis, logTicks(layout.xaxis.range, layout.width));
    }
    try {
      await Plotly.newPlot(plot, data, layout, config);
      plot.on("plotly_relayout", () => retick(plot));
      retick(plot);
    } catch (error) {
      fail(plot, error.message);
      console.error(error);
    }
  }

  // One at a time, so that the first plot shows without waiting for the others.
  const waiting = plots.map((plot, number) => () => draw(plot, figures[number]));
  async function drawNext() {
    await waiting.shift()?.();
    if (waiting.length) setTimeout(drawNext);
    else document.body.classList.add("drawn");
  }
  drawNext();

  // Drawn anew, with their zoom: a relayout can leave a legend that lost a row inside the frame.
  function fit() {
    for (const plot of plots.filter((plot) => plot.layout)) {
      if (widthOf(plot) !== plot.layout.width) draw(plot, plot);
    }
  }
  addEventListener("beforeprint", () => {
    printing = true;
    fit();
    waiting.splice(0).forEach((drawNow) => drawNow());
  });
  addEventListener("afterprint", () => {
    printing = false;
    fit();
  });
  addEventListener("resize", fit);
})();
