// Each cell gets its column's title, which it shows when a phone stacks the table.
addEventListener("DOMContentLoaded", () => {
  for (const table of document.querySelectorAll("table.docutils:has(thead)")) {
    const titles = [...table.tHead.rows[0].cells].map((cell) => cell.textContent.trim());
    for (const cell of table.querySelectorAll("td")) cell.dataset.title = titles[cell.cellIndex];
  }
});
