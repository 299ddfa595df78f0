// Shows the kernel's HTML, keeps the reader's place across redraws, and reports clicks, keys and text.

const CELL_STEPS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };
const SCROLLERS = ":is(.si-scroll, .si-tree):not(.si-detail *, .si-card *)";
const OUTPUT = ".jp-OutputArea-child, .output_area, .output_container, .display_data";
const MARGIN = 8; // Pixels between a card and the edge of what is in view.

function render({ model, el }) {
  const panes = new Map();
  let timer;

  function draw() {
    for (const [name, html] of Object.entries(model.get("html"))) {
      if (!panes.has(name)) {
        const area = el.appendChild(document.createElement("div"));
        area.className = `si-${name}-area`;
        panes.set(name, pane(model, area));
      }
      panes.get(name).show(html);
    }
    // What is worked out later comes in a pane of its own, and is copied to where it belongs.
    const pieces = new Map([...el.querySelectorAll("[data-piece]")].map((piece) => [piece.dataset.piece, piece.innerHTML]));
    for (const slot of el.querySelectorAll("[data-slot]")) {
      const html = pieces.get(slot.dataset.slot) ?? "";
      if (slot.filledWith !== html) slot.innerHTML = slot.filledWith = html;
    }
    // The browser asks for that work, so none is done for a panel that no one sees.
    const later = el.querySelector("[data-later]");
    clearTimeout(timer);
    if (later) timer = setTimeout(() => model.send({ act: "later" }), Number(later.dataset.later));
  }

  // Not in CSS, since Chromium misses the changes that make `:has(+ * .si-panel)` true.
  let hidden = [];
  const placed = new ResizeObserver(() => {
    hidden = standIns(el);
    for (const output of hidden) output.style.display = "none";
  });

  placed.observe(el);
  model.on("change:html", draw);
  draw();
  return () => {
    placed.disconnect();
    for (const output of hidden) output.style.display = "";
    clearTimeout(timer);
    model.off("change:html", draw);
    for (const { close } of panes.values()) close();
  };
}

// The static outputs just before a panel: its copy in HTML, and perhaps a graph.
function standIns(el) {
  const last = el.closest(OUTPUT)?.previousElementSibling;
  if (last?.querySelector(".si-stand-in")) return [last];
  const first = last?.previousElementSibling;
  return el.closest(".si-catalog") && first?.querySelector(".si-stand-in .si-overview") ? [first, last] : [];
}

function pane(model, el) {
  const folded = new Set();
  let zoom = 1;
  let drawing = false;
  let asked = false;
  let shown;
  const all = (selector) => [...el.querySelectorAll(selector)];
  const act = (name, text) => model.send({ act: name, ...(text !== undefined && { text }) });

  function show(html) {
    if (html === shown) return;
    const focused = el.contains(document.activeElement) ? document.activeElement : null;
    const scrolled = all(SCROLLERS).map((box) => [box.scrollLeft, box.scrollTop]);
    const before = new Set(all("[data-column]").map((heading) => heading.dataset.column));

    drawing = true; // Chromium reports a change in a box that is removed while it is being typed in.
    el.innerHTML = shown = html;
    drawing = false;

    for (const fold of all("[data-fold]")) fold.open = !folded.has(fold.dataset.fold);
    all(SCROLLERS).forEach((box, at) => box.scrollTo(...(scrolled[at] ?? [0, 0])));
    // The cells are one tab stop, and the arrow keys move among them.
    const stop = el.querySelector("td[aria-selected]") ?? el.querySelector("td[data-act]");
    if (stop) stop.tabIndex = 0;
    if (focused) refocus(focused, stop);
    magnify(1);
    arrange();
    if (before.size) reveal(all("[data-column]").find((heading) => !before.has(heading.dataset.column)));
  }

  function refocus(old, otherwise) {
    const target = all(`${old.localName}[data-act]`).find((other) => other.dataset.act === old.dataset.act) ?? otherwise;
    if (target?.matches("input[type=search]") && old.matches("input")) {
      if (old.value !== (old.dataset.sent ?? old.defaultValue)) target.value = old.value; // Still typing.
      target.setSelectionRange(old.selectionStart, old.selectionEnd);
    }
    focus(target);
  }

  function focus(target, preventScroll = true) {
    if (target?.matches("td")) {
      for (const cell of all("td[tabindex]")) cell.removeAttribute("tabindex");
      target.tabIndex = 0;
    }
    target?.focus({ preventScroll });
  }

  function arrange() {
    const table = el.querySelector("table[data-pinned]");
    if (table?.offsetWidth) pin(table);
    place(el.querySelector(".si-card"), el.querySelector("td[aria-selected]"));
  }

  // The named columns stay in sight, for as many as leave room to scroll the others.
  function pin(table) {
    const columns = [...table.querySelector("[data-names]").cells].slice(1, Number(table.dataset.pinned) + 2);
    const lefts = [0];
    for (const heading of columns) {
      const right = lefts.at(-1) + heading.getBoundingClientRect().width;
      if (lefts.length > 1 && right > 0.7 * table.parentElement.clientWidth) break;
      lefts.push(right);
    }
    const scrolls = table.parentElement.scrollLeft > 0;
    for (const row of table.rows) {
      let column = -1; // The row's label scrolls away.
      for (const cell of row.cells) {
        const pinned = column >= 0 && column < lefts.length - 1;
        const last = scrolls && pinned && column + cell.colSpan >= lefts.length - 1;
        cell.classList.toggle("si-pinned", pinned);
        cell.classList.toggle("si-last-pinned", last);
        cell.style.left = pinned ? `${lefts[column]}px` : "";
        // A source's heading may span more columns than are pinned.
        cell.style.clipPath = last ? `inset(0 calc(100% - ${lefts.at(-1) - lefts[column]}px) 0 0)` : "";
        column += cell.colSpan;
      }
    }
    table.parentElement.style.setProperty("--pinned", `${lefts.at(-1)}px`);
  }

  function reveal(heading) {
    const box = heading?.closest(SCROLLERS);
    const beyond = box && heading.getBoundingClientRect().right - box.getBoundingClientRect().right;
    if (beyond > 0) box.scrollLeft += Math.ceil(beyond);
  }

  // A card goes beside its cell, on the side with more room, and is moved to stay in view.
  function place(card, cell) {
    if (!card || !cell || !card.offsetParent) return;
    const [frame, at] = [card.offsetParent, cell].map((element) => element.getBoundingClientRect());
    let [top, bottom] = [0, innerHeight];
    for (let box = card.offsetParent; box; box = box.parentElement) {
      const edges = box.getBoundingClientRect();
      if (getComputedStyle(box).overflowY === "visible" || edges.bottom < at.top || edges.top > at.bottom) continue;
      [top, bottom] = [Math.max(top, edges.top), Math.min(bottom, edges.bottom)];
    }
    const [before, after] = [at.left - frame.left, frame.right - at.right];
    card.style.maxWidth = `${Math.max(before, after, 280) - 2 * MARGIN}px`;
    card.style.maxHeight = `${Math.max(bottom - top, 200) - 2 * MARGIN}px`;
    const left = after >= before ? at.right + MARGIN / 2 : at.left - card.offsetWidth - MARGIN / 2;
    const within = (value, least, most) => Math.max(least, Math.min(value, most));
    card.style.left = `${within(left, frame.left, frame.right - card.offsetWidth) - frame.left}px`;
    card.style.top = `${within(at.top - MARGIN, top + MARGIN, bottom - card.offsetHeight - MARGIN) - frame.top}px`;
  }

  // A graph fits its box at a zoom of 1, and keeps its middle in place as it grows.
  function magnify(factor) {
    const graph = el.querySelector(".si-graph");
    if (!graph) return;
    const across = (graph.scrollLeft + graph.clientWidth / 2) / graph.scrollWidth;
    const down = (graph.scrollTop + graph.clientHeight / 2) / graph.scrollHeight;
    zoom = Math.min(Math.max(zoom * factor, 1), 8);
    graph.style.setProperty("--zoom", zoom);
    graph.scrollTo(across * graph.scrollWidth - graph.clientWidth / 2, down * graph.scrollHeight - graph.clientHeight / 2);
  }

  function click(event) {
    const target = event.target.closest("[data-act], [data-copy], [data-zoom], [data-point]");
    if (!target || target.matches("[aria-disabled], input[type=search]")) return;
    if (target.matches("[data-zoom]")) {
      magnify(Number(target.dataset.zoom));
    } else if (target.matches("[data-point]")) {
      const box = target.getBoundingClientRect();
      act(`${target.dataset.point}:${(event.clientX - box.left) / box.width}`);
    } else if (target.matches("[data-copy]")) {
      getSelection().selectAllChildren(target.parentElement.querySelector("pre"));
      document.execCommand("copy"); // Unlike navigator.clipboard, this works over plain HTTP.
      target.textContent = "Copied";
    } else {
      if (!target.matches("input")) event.preventDefault();
      asked ||= target.dataset.act.startsWith("download");
      focus(target);
      act(target.dataset.act, target.dataset.text);
    }
  }

  function enter({ target, type }) {
    const done = type !== "input" || target.value === ""; // Emptying a box needs no Enter.
    if (drawing || !done || !target.matches("input[type=search]")) return;
    if (target.value === (target.dataset.sent ?? target.defaultValue)) return;
    target.dataset.sent = target.value;
    act(target.dataset.act, target.value);
  }

  function press(event) {
    const { target, key } = event;
    const step = CELL_STEPS[key];
    if (event.shiftKey || event.ctrlKey || event.metaKey || event.altKey) return;
    if (target.matches("input[type=search]")) {
      if (key === "Enter") enter(event);
      event.stopPropagation();
      return;
    }
    if (step && target.matches("tbody td")) {
      const row = target.closest("tbody").rows[target.parentElement.sectionRowIndex + step[0]];
      const cell = row?.cells[target.cellIndex + step[1]];
      if (cell?.matches("td")) focus(cell, false);
    } else if (step && target.matches("[role=tab]")) {
      focus(step[0] + step[1] > 0 ? target.nextElementSibling : target.previousElementSibling);
    } else if (key === "Enter" || key === " ") {
      target.click();
    } else if (key === "Escape" && el.querySelector(".si-card")) {
      act("dismiss");
    } else {
      return;
    }
    event.preventDefault();
    event.stopPropagation();
  }

  function remember({ target }) {
    folded[target.open ? "delete" : "add"](target.dataset.fold);
  }

  // Every view of a model is sent the file, and only the one that asked for it saves it.
  function save({ name }, buffers) {
    if (!asked) return;
    asked = false;
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob(buffers));
    link.download = name;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  }

  const resizes = new ResizeObserver(arrange);
  resizes.observe(el);
  el.dataset.lmSuppressShortcuts = "true"; // Or JupyterLab takes the keys for moving between cells.
  el.addEventListener("click", click);
  el.addEventListener("keydown", press);
  for (const type of ["input", "focusout"]) el.addEventListener(type, enter);
  el.addEventListener("toggle", remember, true);
  el.addEventListener("scroll", ({ target }) => target.matches(SCROLLERS) && arrange(), true);
  model.on("msg:custom", save);

  function close() {
    resizes.disconnect();
    model.off("msg:custom", save);
  }
  return { show, close };
}

export default { render };
