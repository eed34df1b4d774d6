// Draws the address space and the memory in use, over one axis of calls.

const LAST_CALL = Math.max(data.summary.calls, 1) + 1;
const MARGIN = { left: 128, right: 10, top: 12, bottom: 22 };

// The height of each edge, from 0 to 1. A range counts by the logarithm of its size, so a small buffer stays visible.
const heights = (() => {
  const opened = new Int32Array(edges.length + 1);
  for (const buffer of placed) {
    opened[buffers.low[buffer]]++;
    opened[buffers.high[buffer]]--;
  }
  const sums = new Float64Array(edges.length);
  for (let edge = 1, depth = 0; edge < edges.length; edge++) {
    depth += opened[edge - 1];
    sums[edge] = sums[edge - 1] + (depth ? Math.log2(Number(edges[edge] - edges[edge - 1]) + 1) : 1.5);
  }
  return sums.map((sum) => sum / (sums.at(-1) || 1));
})();

function heightOf(address) {
  const above = countUpTo(edges, address);
  if (above === 0 || above === edges.length) return above ? 1 : 0;
  const part = Number(address - edges[above - 1]) / Number(edges[above] - edges[above - 1]);
  return heights[above - 1] + part * (heights[above] - heights[above - 1]);
}

// Takes [start, end or 0, size] for each object, and gives the total after each call that changes it.
function totalsOver(lives) {
  const changes = new Map();
  for (const [start, end, size] of lives) {
    changes.set(start, (changes.get(start) ?? 0) + size);
    if (end) changes.set(end, (changes.get(end) ?? 0) - size);
  }
  const calls = Float64Array.from(changes.keys()).sort();
  let total = 0;
  const totals = calls.map((call) => (total += changes.get(call)));
  return { calls, totals, peak: totals.reduce((peak, value) => Math.max(peak, value), 0) };
}

const allocated = totalsOver(data.allocations.map((memory) => [memory.created, memory.ended, memory.size]));
const inBuffers = totalsOver(
  everyBuffer
    .filter((buffer) => buffers.bound[buffer])
    .map((buffer) => [buffers.bound[buffer], buffers.ended[buffer], Number(buffers.size[buffer])]),
);

const WHOLE_VIEW = { first: 0, last: LAST_CALL, bottom: -0.02, top: 1.02 };

// A cleared canvas, with the scales of a view.
class Plot {
  constructor(canvas, view) {
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    this.pen = canvas.getContext("2d");
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.textBaseline = "middle";
    this.view = view;
    [this.left, this.right] = [MARGIN.left, width - MARGIN.right];
    [this.top, this.bottom] = [MARGIN.top, height - MARGIN.bottom];
    this.style = getComputedStyle(canvas);
  }

  x(call) {
    return this.left + ((call - this.view.first) / (this.view.last - this.view.first)) * (this.right - this.left);
  }

  y(height) {
    return this.bottom - ((height - this.view.bottom) / (this.view.top - this.view.bottom)) * (this.bottom - this.top);
  }

  callAt(x) {
    return this.view.first + ((x - this.left) / (this.right - this.left)) * (this.view.last - this.view.first);
  }

  heightAt(y) {
    return this.view.bottom + ((this.bottom - y) / (this.bottom - this.top)) * (this.view.top - this.view.bottom);
  }

  use(color) {
    const value = this.style.getPropertyValue(`--${color}`);
    this.pen.fillStyle = value;
    this.pen.strokeStyle = value;
    return this.pen;
  }

  write(text, x, y, align, color = "quiet", font = "12px system-ui, sans-serif") {
    Object.assign(this.use(color), { textAlign: align, font }).fillText(text, x, y);
  }

  rule(color, x1, y1, x2, y2, dashes = []) {
    const pen = this.use(color);
    pen.setLineDash(dashes);
    pen.stroke(new Path2D(`M${x1} ${y1}L${x2} ${y2}`));
    pen.setLineDash([]);
  }

  drawCallAxis() {
    const rough = Math.max(((this.view.last - this.view.first) * 90) / Math.max(this.right - this.left, 90), 1);
    const step = [1, 2, 5, 10]
      .map((digit) => digit * 10 ** Math.floor(Math.log10(rough)))
      .find((size) => size >= rough);
    for (let call = Math.ceil(this.view.first / step) * step; call <= this.view.last; call += step) {
      const x = Math.round(this.x(call)) + 0.5;
      this.rule("rule", x, this.top, x, this.bottom + 3);
      if (x < this.right - 24) this.write(grouped(Math.abs(call)), x, this.bottom + 13, "center");
    }
    this.write("call", this.left - 34, this.bottom + 13, "right");
    this.rule("rule", this.left, this.bottom + 0.5, this.right, this.bottom + 0.5);
  }

  clip() {
    this.pen.clip(new Path2D(`M${this.left} 0H${this.right}V${this.bottom}H${this.left}Z`));
  }

  drawCursor(at) {
    if (at !== null) this.rule("text", this.x(at), this.top, this.x(at), this.bottom, [3, 3]);
  }

  // Cut to the plot, and never thinner than a pixel. Null if out of sight.
  boxOf(buffer, first = startOf(buffer), last = buffers.ended[buffer] || LAST_CALL) {
    const [left, right] = [Math.max(this.x(first), this.left), Math.min(this.x(last), this.right)];
    const top = Math.max(this.y(heights[buffers.high[buffer]]), this.top);
    const bottom = Math.min(this.y(heights[buffers.low[buffer]]), this.bottom);
    return left > right || top > bottom ? null : [left, top, Math.max(right - left, 1), Math.max(bottom - top, 1)];
  }
}

function drawAddressAxis(plot) {
  let previous = Infinity;
  for (const edge of Int32Array.from(placed, (buffer) => buffers.low[buffer]).sort()) {
    const y = Math.round(plot.y(heights[edge])) + 0.5;
    if (y > plot.bottom + 1 || y < plot.top || previous - y < 26) continue;
    previous = y;
    plot.rule("quiet", plot.left - 4, y, plot.left, y);
    plot.write(hex(edges[edge]), plot.left - 7, y, "right", "quiet", `11px ${plot.style.getPropertyValue("--mono")}`);
  }
}

function drawBuffers(plot) {
  const roomy = [];
  for (const [color, chosen] of [
    ["live", placed],
    ["wrong", placed.filter((buffer) => blamed.has(buffer))],
  ]) {
    const pen = plot.use(color);
    for (const buffer of chosen) {
      const box = plot.boxOf(buffer);
      if (box) pen.fillRect(...box);
      if (box && color === "live" && box[2] > 5 && box[3] > 5) roomy.push([buffer, box]);
    }
  }
  // Outlines show where buffers touch or alias. Of labels that would collide, the first is drawn.
  const labelled = [];
  for (const [buffer, [x, y, width, height]] of roomy.slice(0, 4000)) {
    plot.use("card").strokeRect(x, y, width, height);
    const middle = y + height / 2;
    const collides = ([left, right, other]) => x < right && left < x + width && Math.abs(other - middle) < 13;
    if (height < 13 || width < 40 || labelled.some(collides)) continue;
    labelled.push([x, x + width, middle]);
    plot.write(clipped(shortLabelOf(buffer), Math.floor((width - 8) / 7)), x + 6, middle + 1, "left", "card");
  }
}

// A dashed outline leads from the end of a buffer's life to the submit that still points into it.
function drawWrongPointers(plot) {
  for (const finding of data.findings.filter((finding) => finding.address && finding.kind.endsWith("-pointer"))) {
    const buffer = bufferWithId.get(finding.buffer);
    const afterlife = finding.kind === "dangling-pointer" && plot.boxOf(buffer, buffers.ended[buffer], finding.call);
    if (afterlife) {
      plot.use("wrong-wash").fillRect(...afterlife);
      plot.pen.setLineDash([4, 3]);
      plot.use("wrong").strokeRect(...afterlife);
      plot.pen.setLineDash([]);
      const [x, y, width, height] = afterlife;
      if (width > 44 && height > 13) plot.write("gone", x + 6, y + height / 2 + 1, "left", "wrong");
    }
    const dot = new Path2D();
    dot.arc(plot.x(finding.call), plot.y(heightOf(BigInt(finding.address))), 5, 0, 2 * Math.PI);
    plot.use("wrong").fill(dot);
    plot.use("card").stroke(dot);
  }
}

function drawSpace(view, { at, address, buffer }) {
  const plot = new Plot(byId("space"), view);
  plot.drawCallAxis();
  drawAddressAxis(plot);
  plot.clip();
  const pen = plot.use("quiet");
  for (const call of data.submits) pen.fillRect(plot.x(call) - 1, 1, 2, 8);
  if (!placed.length) {
    plot.write("No buffer has a device address.", (plot.left + plot.right) / 2, plot.y(0.5), "center");
  }
  drawBuffers(plot);
  const box = buffers.low[buffer] >= 0 && plot.boxOf(buffer);
  if (box) plot.use("text").strokeRect(box[0] - 1.5, box[1] - 1.5, box[2] + 3, box[3] + 3);
  plot.drawCursor(at);
  if (address !== undefined && placed.length) {
    const y = plot.y(heightOf(address));
    plot.rule("text", plot.left, y, plot.right, y, [3, 3]);
  }
  drawWrongPointers(plot);
  return plot;
}

// Each column of pixels shows its highest total, so that no peak is lost.
function outline(plot, { calls, totals }) {
  const path = new Path2D(`M${plot.left} ${plot.bottom}`);
  let next = countUpTo(calls, plot.view.first);
  for (let x = plot.left; x < plot.right; x++) {
    let highest = totals[next - 1] ?? 0;
    for (const last = plot.callAt(x + 1); calls[next] <= last; next++) highest = Math.max(highest, totals[next]);
    path.lineTo(x, plot.y(highest));
    path.lineTo(x + 1, plot.y(highest));
  }
  path.lineTo(plot.right, plot.bottom);
  return path;
}

function drawMemory(view, { at }) {
  const peak = Math.max(allocated.peak, inBuffers.peak);
  const plot = new Plot(byId("memory"), { ...view, bottom: 0, top: peak || 1 });
  plot.drawCallAxis();
  for (const size of new Set([0, peak / 2, peak])) plot.write(sizeText(size), plot.left - 7, plot.y(size), "right");
  plot.clip();
  plot.use("pale").fill(outline(plot, allocated));
  plot.use("live").stroke(outline(plot, inBuffers));
  plot.drawCursor(at);
}

class Timeline {
  constructor(onPick, frameStrip) {
    const canvas = byId("space");
    this.frameStrip = frameStrip;
    this.view = WHOLE_VIEW;
    canvas.addEventListener("pointerdown", (event) => {
      this.anchor = event;
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => (this.anchor ? this.showBand(event) : this.showTip(event)));
    canvas.addEventListener("pointerup", (event) => this.release(event, onPick));
    canvas.addEventListener("pointercancel", () => this.letGo());
    canvas.addEventListener("pointerleave", () => (byId("tip").hidden = true));
    canvas.addEventListener("dblclick", () => this.zoom(WHOLE_VIEW));
    byId("unzoom").addEventListener("click", () => this.zoom(WHOLE_VIEW));
    addEventListener("resize", () => this.draw());
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.draw());
  }

  draw(focus = this.focus) {
    this.focus = focus;
    this.plot = drawSpace(this.view, focus);
    this.frameStrip.draw(this.view, focus);
    drawMemory(this.view, focus);
  }

  zoom(view) {
    this.view = view;
    byId("unzoom").hidden = view === WHOLE_VIEW;
    this.draw();
  }

  // Brings a buffer into sight, if it is too small to be made out or lies outside the view.
  reveal(buffer) {
    if (!(buffers.low[buffer] < buffers.high[buffer])) return;
    const box = this.plot.boxOf(buffer);
    if (box && box[2] > 2 && box[3] > 2) return;
    const calls = [startOf(buffer), buffers.ended[buffer] || LAST_CALL, this.focus.at ?? startOf(buffer)];
    const [first, last] = [Math.min(...calls), Math.min(Math.max(...calls), LAST_CALL)];
    const [bottom, top] = [heights[buffers.low[buffer]], heights[buffers.high[buffer]]];
    const [spareCalls, spareHeight] = [(last - first) / 2 + 5, (top - bottom) * 6];
    this.zoom({
      first: Math.max(first - spareCalls, 0),
      last: Math.min(last + spareCalls, LAST_CALL),
      bottom: Math.max(bottom - spareHeight, WHOLE_VIEW.bottom),
      top: Math.min(top + spareHeight, WHOLE_VIEW.top),
    });
  }

  bufferUnder({ offsetX: x, offsetY: y }) {
    const under = placed.filter((buffer) => {
      const box = this.plot.boxOf(buffer);
      return box && box[0] - 1 <= x && x <= box[0] + box[2] + 1 && box[1] - 1 <= y && y <= box[1] + box[3] + 1;
    });
    return least(under, (buffer) => Number(buffers.size[buffer]));
  }

  showTip(event) {
    const [tip, buffer] = [byId("tip"), this.bufferUnder(event)];
    tip.hidden = buffer === undefined;
    if (tip.hidden) return;
    const life = `calls ${startOf(buffer)} to ${buffers.ended[buffer] || "the end"}`;
    tip.textContent = `${clipped(labelOf(buffer), 120)}\n${sizeText(buffers.size[buffer])} at ${addressText(buffer)}\n${life}`;
    tip.style.left = `${Math.min(event.offsetX + 14, this.plot.right - 240)}px`;
    tip.style.top = `${event.offsetY + 14}px`;
  }

  dragged(event) {
    const span = (axis, low, high) =>
      [this.anchor[axis], event[axis]].map((value) => Math.min(Math.max(value, low), high)).sort((a, b) => a - b);
    return [...span("offsetX", this.plot.left, this.plot.right), ...span("offsetY", this.plot.top, this.plot.bottom)];
  }

  showBand(event) {
    const [left, right, top, bottom] = this.dragged(event);
    const sizes = { left, top, width: right - left, height: bottom - top };
    for (const [name, size] of Object.entries(sizes)) byId("band").style[name] = `${size}px`;
    [byId("band").hidden, byId("tip").hidden] = [false, true];
  }

  letGo() {
    this.anchor = null;
    byId("band").hidden = true;
  }

  release(event, onPick) {
    if (!this.anchor) return;
    const [left, right, top, bottom] = this.dragged(event);
    const [plot, view] = [this.plot, { ...this.view }];
    this.letGo();
    if (right - left < 6 && bottom - top < 6) return onPick(this.bufferUnder(event));
    if (right - left >= 6) {
      [view.first, view.last] = [plot.callAt(left), Math.max(plot.callAt(right), plot.callAt(left) + 2)];
    }
    if (bottom - top >= 6) [view.bottom, view.top] = [plot.heightAt(bottom), plot.heightAt(top)];
    this.zoom(view);
  }
}
