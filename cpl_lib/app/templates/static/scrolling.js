// Phones hide their scroll bars, so a formula or table that is too wide says that it scrolls.
const WIDE = "div.math, .wide, .pst-scrollable-table-container, .output.text_html, .cell_output pre";

function markScrolling() {
  for (const box of document.querySelectorAll(WIDE)) {
    const hint = box.previousElementSibling?.matches(".scroll-hint") && box.previousElementSibling;
    const scrolls = box.scrollWidth > box.clientWidth + 2;
    if (scrolls && !hint) {
      box.insertAdjacentHTML("beforebegin", '<div class="scroll-hint">Scroll sideways for more →</div>');
    } else if (!scrolls && hint) {
      hint.remove();
    }
  }
}

addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  // A box changes size with the window, when a side bar closes, and when a solution is opened.
  const sizes = new ResizeObserver(() => requestAnimationFrame(markScrolling));
  document.querySelectorAll(WIDE).forEach((box) => sizes.observe(box));
  document.fonts.ready.then(markScrolling);
});
