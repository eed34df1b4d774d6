"use strict";
// The trace's data, and what every part of the page needs. Text from a trace only ever becomes a text node.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

// By column. A buffer is known by its place in them; 0 stands for a call or a name that it lacks.
const buffers = data.buffers;
const everyBuffer = buffers.id.map((_, buffer) => buffer);
const bufferWithId = new Map(buffers.id.map((id, buffer) => [id, buffer]));
const edges = buffers.edges.map(BigInt);
const allocations = new Map(data.allocations.map((memory) => [memory.id, memory]));
const blamed = new Set(data.findings.map((finding) => bufferWithId.get(finding.buffer)));
const placed = everyBuffer.filter((buffer) => buffers.low[buffer] < buffers.high[buffer]);

const numberFormat = new Intl.NumberFormat("en-US");
const grouped = (number) => numberFormat.format(number);
const counted = (number, noun) => `${grouped(number)} ${noun}${Number(number) === 1 ? "" : "s"}`;
const hex = (address) => `0x${address.toString(16)}`;
const clipped = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);

function sizeText(size) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(size, 1)) / 10), units.length - 1);
  return `${Number((size / 1024 ** power).toFixed(1))} ${units[power]}`;
}

const labelOf = (buffer) =>
  buffers.name[buffer] ? `buffer '${buffers.name[buffer]}'` : `buffer ${buffers.id[buffer]}`;
const shortLabelOf = (buffer) => buffers.name[buffer] || `buffer ${buffers.id[buffer]}`;
const addressText = (buffer) => (buffers.low[buffer] < 0 ? "" : hex(edges[buffers.low[buffer]]));
const startOf = (buffer) => buffers.bound[buffer] || buffers.created[buffer];
const endOf = (buffer) => buffers.ended[buffer] || Infinity;
const isLive = (buffer, at) => at === null || (startOf(buffer) <= at && at < endOf(buffer));

// How many of the sorted values are at most `value`.
function countUpTo(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

const element = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
