// Sorts and searches each table. grid.py packs the rows, and prints the first by the same rules.
"use strict";

async function unpack(text) {
  const split = text.indexOf("\n");
  const layout = JSON.parse(text.slice(0, split));
  const binary = atob(text.slice(split + 1));
  const packed = new Uint8Array(binary.length);
  for (let at = 0; at < binary.length; at++) packed[at] = binary.charCodeAt(at);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  let start = 0;
  for (const field of layout.fields) {
    field.arrays = field.sizes.map((size) => {
      const own = bytes.subarray(start, (start += size));
      return field.kind === "text" ? new TextDecoder().decode(own).split("\n") : numbers(own, layout.rows);
    });
  }
  return layout;
}

function numbers(bytes, rows) {
  const width = bytes.length / rows;
  const whole = new Uint8Array(bytes.length);
  for (let part = 0; part < width; part++) {
    for (let row = 0; row < rows; row++) whole[row * width + part] = bytes[part * rows + row];
  }
  return width === 8 ? new Float64Array(whole.buffer) : new Float32Array(whole.buffer);
}

function digits(value, count) {
  if (!Number.isFinite(value) || !value) return !value ? "0" : value > 0 ? "∞" : "-∞";
  const [mantissa, exponent] = value.toExponential(count - 1).split("e");
  const power = Number(exponent);
  if (power < -4 || power >= 9 || (count === 2 && power === -4)) return `${mantissa}e${power}`;
  return value.toFixed(Math.max(count - 1 - power, 0));
}

function printed(kind, values, error, asRatio) {
  if (kind === "text") return values[0];
  if (Number.isNaN(values[0])) return "–";
  if (values.length === 2) return `[${values.map((one) => printed(kind, [one], error, asRatio)).join(", ")}]`;
  let value = values[0];
  if (kind === "p") return value < -300 ? "<1e-300" : value < -3 ? digits(10 ** value, 2) : (10 ** value).toFixed(3);
  if (kind === "share") return value.toFixed(2);
  if (kind === "number") return Number.isInteger(value) ? value.toFixed(0) : digits(value, 4);
  if (kind === "effect" && asRatio) {
    value = value < 700 ? Math.exp(value) : Infinity;
    error *= value;
  }
  if (!(Number.isFinite(value) && value && error > 0 && error < Infinity)) return digits(value, 3);
  const count = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(error)) + 3;
  return digits(value, Math.min(Math.max(count, 1), 15));
}

// Numbers within names count as numbers, so that x2 comes before x10.
function sortKeys(field) {
  if (field.kind !== "text") return field.arrays[0];
  return field.arrays[0].map((text) => text.toLowerCase().replace(/\d+/g, (run) => run.padStart(12, "0")));
}

function sorted(field, sign) {
  const keys = (field.keys ??= sortKeys(field));
  const known = [];
  const unknown = [];
  for (let row = 0; row < keys.length; row++) (Number.isNaN(keys[row]) ? unknown : known).push(row);
  known.sort((a, b) => (keys[a] < keys[b] ? -sign : keys[a] > keys[b] ? sign : 0));
  return known.concat(unknown);
}

function matching(table, order, words) {
  if (!words) return order;
  const texts = table.fields.filter((field) => field.kind === "text");
  for (const field of texts) field.lower ??= field.arrays[0].map((text) => text.toLowerCase());
  return order.filter((row) => texts.some((field) => field.lower[row].includes(words)));
}

function rowOf(table, row) {
  const line = document.createElement("tr");
  const error = table.fields.find((field) => field.kind === "error")?.arrays[0][row] ?? 0;
  for (const field of table.fields) {
    const cell = line.insertCell();
    cell.className = field.kind === "text" ? "text" : "number";
    cell.textContent = printed(field.kind, field.arrays.map((values) => values[row]), error, table.ratio);
  }
  return line;
}

function enliven(grid, source) {
  const search = grid.querySelector("input");
  const more = grid.querySelector(".more");
  const headers = [...grid.querySelectorAll("th")];
  let loading, table, order, pages = 1;

  const load = () => (loading ??= unpack(source.textContent).then((found) => {
    table = found;
    order = Array.from({ length: table.rows }, (_, row) => row);
  }));

  // Once the rows are unpacked, a change shows at once.
  const whenLoaded = (change) => () => (table ? show(change) : load().then(() => show(change)));

  function show(change) {
    change();
    const rows = matching(table, order, search.value.trim().toLowerCase());
    const shown = rows.slice(0, pages * table.first);
    const body = document.createDocumentFragment();
    for (const row of shown) body.append(rowOf(table, row));
    grid.querySelector("tbody").replaceChildren(body);
    const [some, all] = [shown.length, rows.length].map((count) => count.toLocaleString("en"));
    grid.querySelector(".count").textContent = `${some === all ? "" : `The first ${some} of `}${all} rows`;
    more.hidden = shown.length === rows.length;
  }

  search.addEventListener("input", whenLoaded(() => (pages = 1)));
  more.addEventListener("click", whenLoaded(() => pages++));
  headers.forEach((header, place) => header.addEventListener("click", whenLoaded(() => {
    const rising = header.getAttribute("aria-sort") !== "ascending";
    for (const other of headers) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", rising ? "ascending" : "descending");
    order = sorted(table.fields[place], rising ? 1 : -1);
  })));
  // A long table waits until the reader comes near it.
  if (source.firstChild.length < 1e6) load();
  for (const event of ["pointerenter", "focusin"]) grid.addEventListener(event, load);
}

const sources = document.querySelectorAll("script.rows");
document.querySelectorAll(".grid").forEach((grid, place) => enliven(grid, sources[place]));
