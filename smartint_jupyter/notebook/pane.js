// Shows the kernel's HTML, keeps the reader's place across redraws, and reports clicks and keys.

const CELL_STEPS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };

function render({ model, el }) {
  const folded = new Set();
  const all = (selector) => [...el.querySelectorAll(selector)];
  const act = (name) => model.send({ act: name });

  function draw() {
    const focused = el.contains(document.activeElement) ? document.activeElement.dataset.act : null;
    const scrolled = el.querySelector("[data-keep]");
    const [left, top] = [scrolled?.scrollLeft, scrolled?.scrollTop];
    const width = Number(el.querySelector("[data-width]")?.dataset.width);

    el.innerHTML = model.get("value");

    for (const fold of all("[data-fold]")) fold.open = !folded.has(fold.dataset.fold);
    // A wider answer scrolls to its newest column.
    const wider = Number(el.querySelector("[data-width]")?.dataset.width) > width;
    el.querySelector("[data-keep]")?.scrollTo(wider ? 1e6 : left, top);
    // The cells are one tab stop, and the arrow keys move among them.
    const stop = el.querySelector("td[aria-selected]") ?? el.querySelector("td[data-act]");
    if (stop) stop.tabIndex = 0;
    if (focused) focus(all("[data-act]").find((target) => target.dataset.act === focused) ?? stop);
  }

  function focus(target, preventScroll = true) {
    if (target?.matches("td")) {
      for (const cell of all("td[tabindex]")) cell.removeAttribute("tabindex");
      target.tabIndex = 0;
    }
    target?.focus({ preventScroll });
  }

  function click(event) {
    const picture = event.target.closest("[data-point]");
    const target = event.target.closest("[data-act], [data-copy]");
    if (picture) {
      const box = picture.getBoundingClientRect();
      act(`${picture.dataset.point}:${(event.clientX - box.left) / box.width}`);
    } else if (target?.matches("[data-copy]")) {
      getSelection().selectAllChildren(el.querySelector("pre"));
      document.execCommand("copy"); // Unlike navigator.clipboard, this works over plain HTTP.
      target.textContent = "Copied";
    } else if (target && !target.matches("[aria-disabled]")) {
      event.preventDefault();
      focus(target);
      act(target.dataset.act);
    }
  }

  function press(event) {
    const { target, key } = event;
    const step = CELL_STEPS[key];
    if (event.shiftKey || event.ctrlKey || event.metaKey || event.altKey) return;
    if (step && target.matches("td")) {
      const row = target.closest("tbody").rows[target.parentElement.sectionRowIndex + step[0]];
      const cell = row?.cells[target.cellIndex + step[1]];
      if (cell?.matches("td")) focus(cell, false);
    } else if (step && target.matches("[role=tab]")) {
      focus(step[0] + step[1] > 0 ? target.nextElementSibling : target.previousElementSibling);
    } else if (key === "Enter" || key === " ") {
      target.click();
    } else {
      return;
    }
    event.preventDefault();
    event.stopPropagation();
  }

  function remember({ target }) {
    folded[target.open ? "delete" : "add"](target.dataset.fold);
  }

  el.dataset.lmSuppressShortcuts = "true"; // Or JupyterLab takes the keys for moving between cells.
  el.addEventListener("click", click);
  el.addEventListener("keydown", press);
  el.addEventListener("toggle", remember, true);
  model.on("change:value", draw);
  draw();
  return () => model.off("change:value", draw);
}

export default { render };
