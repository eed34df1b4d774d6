// Draws the pointer graph from left to right. Of a large one it shows the start, and the ways to what matters.
// A node is a buffer's id, or a label such as "push constants".

const NODE = { width: 168, height: 42, across: 80, down: 14 };
const MOST_COLUMNS = 5;
const MOST_IN_COLUMN = 7;

const shape = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const outgoing = new Map();
for (const edge of data.graph.edges) {
  for (const node of [edge.from, edge.to]) if (!outgoing.has(node)) outgoing.set(node, []);
  outgoing.get(edge.from).push(edge);
}

// Each node's depth, and its parent on a shortest way from a root.
const ways = (() => {
  const targets = new Set(data.graph.edges.filter((edge) => edge.from !== edge.to).map((edge) => edge.to));
  const found = new Map();
  const explore = (roots) => {
    for (const root of roots) found.set(root, { depth: 0 });
    for (const node of roots) {
      for (const { to } of outgoing.get(node)) {
        if (found.has(to)) continue;
        found.set(to, { depth: found.get(node).depth + 1, parent: node });
        roots.push(to);
      }
    }
  };
  explore([...outgoing.keys()].filter((node) => !targets.has(node)));
  // What is left lies on a cycle that a descriptor leads to.
  for (const node of outgoing.keys()) if (!found.has(node)) explore([node]);
  return found;
})();

// The chosen nodes by column.
function chooseNodes(selected) {
  const byDepth = new Map();
  const add = (node, mayOpenColumn) => {
    const depth = ways.get(node)?.depth;
    if (depth === undefined || !(byDepth.has(depth) || mayOpenColumn || byDepth.size < MOST_COLUMNS)) return;
    if (!byDepth.has(depth)) byDepth.set(depth, new Set());
    if (byDepth.get(depth).size < MOST_IN_COLUMN) byDepth.get(depth).add(node);
  };
  const wrong = data.graph.edges.filter((edge) => edge.state === "wrong").slice(0, 4);
  const vital = [ways.get(selected)?.parent, selected, ...wrong.flatMap((edge) => [edge.from, edge.to])];
  for (const node of vital) add(node, true);
  for (let node of vital.filter((node) => ways.has(node))) {
    while (ways.get(node).depth) node = ways.get(node).parent;
    add(node, true);
  }
  for (const { to } of outgoing.get(selected) ?? []) add(to, false);
  for (const node of vital) add(ways.get(node)?.parent, false);
  for (const [node, { depth, parent }] of ways) if (!depth || byDepth.get(depth - 1)?.has(parent)) add(node, false);
  return [...byDepth].sort(([one], [other]) => one - other).map(([, nodes]) => [...nodes]);
}

// An edge that passes other columns goes beneath them, along `lane`, so that it does not seem to touch their nodes.
function edgeShape(from, to, state, label, lane) {
  const [leaves, arrives] = [to.x >= from.x ? 1 : -1, to.x > from.x ? 1 : -1];
  const lowered = arrives > 0 ? 0 : 12;
  const [x1, y1] = [from.x + (leaves > 0 ? NODE.width : 0), from.y + NODE.height / 2 + (from === to ? -12 : lowered)];
  const [x2, y2] = [to.x + (arrives > 0 ? 0 : NODE.width), to.y + NODE.height / 2 + lowered];
  const [bend1, bend2] = [x1 + (leaves * NODE.across) / 2, x2 - (arrives * NODE.across) / 2];
  const base = x2 - arrives * 8;
  const detour = `${bend1} ${lane} ${x1 + leaves * NODE.across} ${lane}H${x2 - arrives * NODE.across}C${bend2} ${lane} `;
  const route = `M${x1} ${y1}C${bend1} ${y1} ${isFar(from, to) ? detour : ""}${bend2} ${y2} ${base} ${y2}`;
  const labelAt = {
    x: base - arrives * 2,
    y: y2 + (arrives > 0 ? -6 : 14),
    "text-anchor": arrives > 0 ? "end" : "start",
  };
  return shape(
    "g",
    { class: `edge ${state}` },
    shape("path", { d: route }),
    shape("polygon", { points: `${x2},${y2} ${base},${y2 - 4} ${base},${y2 + 4}` }),
    shape("text", { class: "detail", ...labelAt }, label),
  );
}

const isFar = (from, to) => Math.abs(to.x - from.x) > NODE.width + NODE.across;

function nodeShape(node, { x, y }, isSelected, hidden, onPick) {
  const buffer = bufferWithId.get(node);
  const isBuffer = buffer !== undefined;
  const isGone = isBuffer ? endOf(buffer) <= data.graph.submit : ways.get(node).depth > 0;
  const details = isBuffer ? [isGone ? `gone at call ${endOf(buffer)}` : sizeText(buffers.size[buffer])] : [];
  if (hidden) details.push(`${counted(hidden, "target")} hidden`);
  const title = isBuffer ? shortLabelOf(buffer) : String(node);
  const classes = `node ${isGone ? "gone" : isBuffer ? "" : "root"} ${isSelected ? "selected" : ""}`;
  return shape(
    "g",
    { class: classes, transform: `translate(${x} ${y})`, click: () => onPick(buffer) },
    shape("title", {}, title),
    shape("rect", { width: NODE.width, height: NODE.height, rx: 6 }),
    shape("text", { x: 10, y: details.length ? 18 : 26 }, clipped(title, isBuffer ? 20 : 24)),
    shape("text", { x: 10, y: 33, class: "detail" }, details.join(", ")),
  );
}

// Returns how many nodes it shows.
function drawGraph(selected, onPick) {
  const columns = chooseNodes(selected);
  const rows = Math.max(...columns.map((nodes) => nodes.length));
  const places = new Map();
  columns.forEach((nodes, column) => {
    const parentHeight = (node) => places.get(ways.get(node).parent)?.y ?? 0;
    nodes.sort((one, other) => parentHeight(one) - parentHeight(other));
    nodes.forEach((node, row) => {
      const y = 2 + (row + (rows - nodes.length) / 2) * (NODE.height + NODE.down);
      places.set(node, { x: 2 + column * (NODE.width + NODE.across), y });
    });
  });
  const [lines, boxes] = [[], []];
  let lane = rows * (NODE.height + NODE.down) - NODE.down + 2;
  const connect = (from, to, ...looks) => lines.push(edgeShape(from, to, ...looks, (lane += isFar(from, to) ? 8 : 0)));
  for (const [node, place] of places) {
    const shown = outgoing.get(node).filter((edge) => places.has(edge.to));
    for (const { to, state, count } of shown) {
      connect(place, places.get(to), state, count > 1 ? `×${grouped(count)}` : "");
    }
    let [ancestor, skipped] = [ways.get(node).parent, 0];
    for (; ancestor !== undefined && !places.has(ancestor); skipped++) ancestor = ways.get(ancestor).parent;
    if (skipped && places.has(ancestor)) connect(places.get(ancestor), place, "skipped", `via ${grouped(skipped)}`);
    boxes.push(nodeShape(node, place, node === selected, outgoing.get(node).length - shown.length, onPick));
  }
  const size = { width: columns.length * (NODE.width + NODE.across) - 16, height: lane + 6 };
  byId("graph").replaceChildren(shape("svg", size, ...lines, ...boxes));
  return places.size;
}
