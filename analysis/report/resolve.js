// Says whose an address is, in the words of analysis/addresses.py. A test keeps the two in step.

const OWNERS_NAMED = 3;
const NEAR = BigInt(data.near);
const PAGE = BigInt(data.page);
// A fault report may give only 48 bits. The 16 above them are copies of the highest of those.
const REPORTED_BITS = 48n;
const UPPER_BITS = 0xffffn << REPORTED_BITS;

// Splits pasted text into addresses, as analysis/address_text.py does.
function pastedWords(text) {
  const bare = text.replace(/\([a-z_][\w ]*\*+\)|[a-z_]\w*=|~/gi, " ");
  const halves = /(?:[ui](?:32)?vec2|u?int2)\s*\([^)]*\)/;
  const thousands = /[1-9]\d{0,2}(?:,\d{3})+(?![\w`])/;
  const word = /[^\s,;:()[\]{}<>"]*[^\s,;:.()[\]{}<>"']/;
  return bare.match(new RegExp(`${halves.source}|${thousands.source}|${word.source}`, "gi")) ?? [];
}

function readingsOfHalves(halves) {
  const [low, high] = halves.map((half) => readings(half)[0]?.address);
  const fits = [low, high].every((half) => half !== undefined && half < 1n << 32n);
  return fits ? [{ address: (high << 32n) | low, base: "halves" }] : [];
}

function readings(text) {
  const halves = /^\w+2\s*\(\s*(\w+)\s*,\s*(\w+)\s*\)$/.exec(text);
  if (halves) return readingsOfHalves(halves.slice(1));
  const marked = text.toLowerCase().replace(/[_`']/g, "");
  const digits = marked.replace(/,|(?:u?ll?|l?l?u|u?i64|u64)$/g, "");
  const found = [];
  if (/^[1-9][0-9]{0,19}$/.test(digits) && !text.includes("`") && BigInt(digits) < 1n << 64n) {
    found.push({ address: BigInt(digits), base: "decimal" });
    // Digits with commas, or with a suffix such as ULL, are surely decimal.
    if (digits !== marked) return found;
  }
  const match = /^(?:0x)?0*([0-9a-f]{1,16})h?$/.exec(digits);
  if (match) found.push({ address: BigInt(`0x${match[1]}`), base: "hexadecimal" });
  return found;
}

function least(items, key) {
  return items.length ? items.reduce((best, item) => (key(item) < key(best) ? item : best)) : undefined;
}

function distance(buffer, address) {
  const [start, end] = [edges[buffers.low[buffer]], edges[buffers.high[buffer]]];
  return address < start ? start - address : address > end ? address - end : 0n;
}

function everHolding(address) {
  const place = countUpTo(edges, address) - 1;
  return placed.filter((buffer) => buffers.low[buffer] <= place && place < buffers.high[buffer]);
}

function nearest(address, at) {
  const place = countUpTo(edges, address) - 1;
  const live = placed.filter((buffer) => isLive(buffer, at));
  const below = least(
    live.filter((buffer) => buffers.high[buffer] <= place),
    (buffer) => -buffers.high[buffer],
  );
  const above = least(
    live.filter((buffer) => buffers.low[buffer] > place),
    (buffer) => buffers.low[buffer],
  );
  return least(
    [below, above].filter((buffer) => buffer !== undefined),
    (buffer) => distance(buffer, address),
  );
}

function placeText(buffer, address) {
  const offset = address - edges[buffers.low[buffer]];
  const beyond = address - edges[buffers.high[buffer]];
  if (offset < 0n) return `${counted(-offset, "byte")} before ${labelOf(buffer)}`;
  if (beyond >= 0n) return `${beyond ? counted(beyond, "byte") : "just"} past the end of ${labelOf(buffer)}`;
  return offset ? `${counted(offset, "byte")} into ${labelOf(buffer)}` : `the start of ${labelOf(buffer)}`;
}

function fateText(buffer, at) {
  const happened = (call) => call && (at === null || call <= at);
  if (!happened(buffers.ended[buffer])) return "";
  const freed = allocations.get(buffers.memory[buffer])?.freed;
  const destroyed = happened(buffers.destroyed[buffer]) ? `was destroyed at call ${buffers.destroyed[buffer]}` : "";
  if (happened(freed)) return `, whose memory was freed at call ${freed}${destroyed && ` (it ${destroyed})`}`;
  return destroyed ? `, which ${destroyed}` : `, whose device was destroyed at call ${buffers.ended[buffer]}`;
}

// `gap` is -1 with an owner, and otherwise the distance to a buffer, up to NEAR.
function resolve(address, at) {
  const holders = everHolding(address);
  const describe = (buffer) => placeText(buffer, address) + fateText(buffer, at);
  const owners = holders.filter((buffer) => isLive(buffer, at));
  if (owners.length) {
    owners.sort((one, other) => buffers.size[one] - buffers.size[other] || buffers.id[one] - buffers.id[other]);
    const more = owners.length > OWNERS_NAMED ? `; and in ${grouped(owners.length - OWNERS_NAMED)} more` : "";
    const text = owners.slice(0, OWNERS_NAMED).map(describe).join("; and ") + more;
    return { address, state: "owned", buffer: owners[0], gap: -1n, text };
  }
  const former = least(
    holders.filter((buffer) => startOf(buffer) <= at),
    (buffer) => -endOf(buffer),
  );
  if (former !== undefined) return { address, state: "dangling", buffer: former, gap: 0n, text: describe(former) };
  const buffer = nearest(address, at);
  if (buffer === undefined || distance(buffer, address) > NEAR) {
    return { address, state: "stray", gap: NEAR, text: "in no buffer, and none is near" };
  }
  const text = `in no buffer, but ${placeText(buffer, address)}`;
  return { address, state: "stray", buffer, gap: distance(buffer, address), text };
}

// The number with its upper bits set, if they could have been cut off and it then lies closer to a buffer.
function widened(number) {
  const couldBeCut = number >> (REPORTED_BITS - 1n) === 1n;
  return couldBeCut ? least([number, number | UPPER_BITS], (address) => resolve(address, null).gap) : number;
}

// Each buffer that has or had bytes in the page: the live ones, and then the latest to have ended.
function inPage(start, at) {
  const ended = (buffer) => (isLive(buffer, at ?? Number.MAX_VALUE) ? Number.MAX_VALUE : endOf(buffer));
  return placed
    .filter((buffer) => edges[buffers.low[buffer]] < start + PAGE && start < edges[buffers.high[buffer]])
    .filter((buffer) => at === null || startOf(buffer) <= at)
    .sort(
      (one, other) =>
        ended(other) - ended(one) || buffers.low[one] - buffers.low[other] || buffers.id[one] - buffers.id[other],
    );
}

function shareOfPage(buffer, start, at) {
  const first = Math.max(Number(edges[buffers.low[buffer]] - start), 0);
  const last = Math.min(Number(edges[buffers.high[buffer]] - start), data.page) - 1;
  return `Bytes ${grouped(first)} to ${grouped(last)} of the page: ${labelOf(buffer)}${fateText(buffer, at)}.`;
}

// Allows for what a GPU's fault report does to an address: it may cut it to 48 bits, and round it to a page.
function resolveReported(number, at) {
  const address = widened(number);
  const found = resolve(address, at);
  const sharers = address % PAGE === 0n ? inPage(address, at) : [];
  const isInAnswer = (buffer) =>
    found.state === "dangling"
      ? buffer === found.buffer
      : edges[buffers.low[buffer]] <= address && isLive(buffer, at);
  const remarks = [];
  if (address !== number) {
    remarks.push(`${hex(number)} was read as the low 48 bits of ${hex(address)}, as in a GPU's fault report.`);
  }
  if (!sharers.every(isInAnswer)) {
    remarks.push(`A GPU's fault report rounds down to a page, so it may mean any of the next ${grouped(PAGE)} bytes.`);
    for (const buffer of sharers) remarks.push(shareOfPage(buffer, address, at));
  }
  return { ...found, remarks };
}

// Digits that could be in either base are read in the one that lands closer to a buffer.
function resolveText(text, at) {
  const choices = readings(text);
  const chosen = least(choices, (reading) => resolve(widened(reading.address), null).gap);
  if (!chosen) return null;
  const isAmbiguous = choices.some((reading) => reading.address !== chosen.address);
  return { ...resolveReported(chosen.address, at), base: isAmbiguous ? chosen.base : null };
}
