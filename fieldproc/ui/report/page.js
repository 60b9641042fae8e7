// The page is whole without this: it only adds the filter over the dig list.
const filter = document.getElementById("filter");
const rows = [...document.querySelectorAll("#flags tbody tr:not(.stop-dig)")];
const texts = rows.map((row) => [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase());
filter.hidden = false;
filter.addEventListener("input", () => {
  const wanted = filter.value.trim().toLowerCase();
  rows.forEach((row, index) => (row.hidden = !texts[index].includes(wanted)));
});
