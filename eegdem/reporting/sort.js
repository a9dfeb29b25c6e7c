for (const head of document.querySelectorAll(".sortable th")) {
  head.querySelector("button").onclick = () => {
    const sign = head.ariaSort === "ascending" ? -1 : 1;
    for (const other of head.parentNode.cells) other.ariaSort = null;
    head.ariaSort = sign > 0 ? "ascending" : "descending";
    const body = head.closest("table").tBodies[0];
    const rows = [...body.rows].map((row) => [row.cells[head.cellIndex].textContent, row]);
    const words = new Intl.Collator("en", { numeric: true });
    rows.sort(([a], [b]) => sign * (isNaN(a - b) ? words.compare(a, b) : a - b));
    body.replaceChildren(...rows.map(([, row]) => row));
  };
}
