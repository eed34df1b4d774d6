// Fills the page in, and keeps its parts on one address, call and buffer. These live in the URL's fragment.

const FIELDS = ["address", "at", "search"];
const MOST_ADDRESSES = 50;
const MOST_REMARKS = 100;

let selected;

const definitions = (pairs) => pairs.flatMap(([term, value]) => [element("dt", {}, term), element("dd", {}, value)]);

function endingText({ reason, status, signal }) {
  if (reason === "exit") return `exited with status ${status}`;
  return { signal: `killed by signal ${signal}`, exec: "replaced by exec" }[reason] ?? "";
}

function showSummary() {
  const { program, devices, ending, complete, calls, frames, submits, omissions } = data.summary;
  byId("origin").textContent = [program, ...devices, endingText(ending)].filter(Boolean).join(" · ");
  const figures = [
    ["calls", grouped(calls)],
    ["submits", grouped(submits)],
    ["frames", grouped(frames)],
    ["buffers", grouped(everyBuffer.length)],
    ["allocations", grouped(data.allocations.length)],
    ["peak memory", sizeText(allocated.peak)],
  ];
  byId("figures").append(...figures.map((pair) => element("div", {}, ...definitions([pair]))));
  const banners = omissions.map((text) => `Not recorded: ${text}`);
  if (!complete) {
    banners.unshift(`This trace is incomplete. The page shows its intact part, ${counted(calls, "call")}.`);
  }
  byId("banners").append(...banners.map((text) => element("p", { class: "banner" }, text)));
}

function stateOf(finding) {
  return { address: finding.address ?? "", at: finding.call, buffer: finding.buffer ?? "" };
}

function sentenceLine(finding, text) {
  const isSource = finding.text && text.startsWith(`at ${finding.file}:`);
  return element("div", {}, isSource ? element("code", {}, text) : text);
}

// Why a page without findings must not reassure, if it must not.
function doubt() {
  const { ending, complete } = data.summary;
  if (ending.reason === "signal") return `The program was ${endingText(ending)}`;
  if (ending.reason === "exit" && Number(ending.status)) return `The program ${endingText(ending)}`;
  if (!complete) return "The trace is incomplete";
  if (!["exit", "exec"].includes(ending.reason)) return "How the program ended is not known";
  return data.coverage?.not_covered.length ? "The sanitizer could not cover everything" : null;
}

function verdictText() {
  if (data.findings.length) return `${counted(data.findings.length, "problem")}. Click to follow.`;
  if (!doubt()) return "Nothing wrong was found.";
  const advice = data.coverage ? "" : " With --sanitize, the report runs the shaders and checks each access.";
  return `${doubt()}. No bad pointer was found, which does not show that there is none.${advice}`;
}

function showCoverage() {
  if (!data.coverage) return;
  const { shaders, submits, not_covered: rest } = data.coverage;
  const covered = `The sanitizer covered ${counted(shaders, "shader")} with pointers and ${counted(submits, "submit")}.`;
  byId("coverage").textContent = rest.length ? `${covered} Not covered: ${rest.join("; ")}.` : covered;
}

function showFindings() {
  for (const list of ["findings", "notes"]) {
    for (const finding of data[list]) {
      const parts = [
        element("b", {}, finding.kind),
        element("span", {}, `call ${finding.call}`),
        element("span", {}, ...finding.sentences.map((text) => sentenceLine(finding, text))),
      ];
      byId(list).append(element("li", {}, element("button", { click: () => go(stateOf(finding)) }, ...parts)));
    }
  }
  byId("verdict").textContent = verdictText();
  byId("verdict").classList.toggle("good", !data.findings.length && !doubt());
  showCoverage();
  byId("more-notes").hidden = !data.notes.length;
  byId("more-notes").firstChild.textContent = `${counted(data.notes.length, "note")}: allowed, or uncertain`;
}

function callAsked() {
  const digits = byId("at").value.replace(/[\s,_]/g, "");
  return /^\d+$/.test(digits) ? Number(digits) : null;
}

// A page that is used again and again can have had more buffers than a list can show.
function remarkLines(remarks) {
  const shown = remarks.slice(0, MOST_REMARKS);
  if (remarks.length > shown.length) {
    shown.push(`And ${grouped(remarks.length - shown.length)} more, which bdatrace resolve lists.`);
  }
  return shown.map((remark) => element("div", { class: "quiet" }, remark));
}

// Returns the first answer.
function showAnswers() {
  const words = pastedWords(byId("address").value).slice(0, MOST_ADDRESSES);
  const answers = words.map((word) => resolveText(word, callAsked()));
  const items = answers.map((answer, place) => {
    if (!answer) return element("li", {}, `${words[place]} is not a 64-bit address.`);
    const reading = answer.base ? ` (read as ${answer.base})` : "";
    return element(
      "li",
      { class: answer.state },
      element("code", {}, hex(answer.address)),
      `${reading} is ${answer.text}`,
      ...remarkLines(answer.remarks),
    );
  });
  const hint = (text) => items.push(element("li", { class: "quiet" }, text));
  if (!words.length) {
    hint(
      "Paste an address from a crash or a debugger, in hexadecimal or decimal. With a call, the answer is as of that call.",
    );
  }
  if (callAsked() === null && byId("at").value.trim()) hint("The call is not a number, so the whole run is searched.");
  byId("answers").replaceChildren(...items);
  return answers.find(Boolean);
}

const memoryText = (buffer) => (buffers.memory[buffer] ? `${buffers.memory[buffer]} + ${buffers.offset[buffer]}` : "");

function showChosen() {
  if (selected === undefined) return byId("chosen").replaceChildren();
  const call = (number) => (number ? `call ${number}` : "never");
  const facts = [
    ["Id", buffers.id[selected]],
    ["Address", addressText(selected) || "not known"],
    ["Size", counted(BigInt(buffers.size[selected]), "byte")],
    ["Memory", memoryText(selected) || "none"],
    ["Created", call(buffers.created[selected])],
    ["Bound", call(buffers.bound[selected])],
    ["Destroyed", call(buffers.destroyed[selected])],
    ["Memory freed", call(allocations.get(buffers.memory[selected])?.freed)],
    ["Usage", buffers.usages[buffers.usage[selected]]],
  ];
  byId("chosen").replaceChildren(
    element("h3", {}, clipped(labelOf(selected), 300)),
    element("dl", {}, ...definitions(facts)),
  );
}

function showPointers() {
  const { submit, count, rows, shortfalls } = data.graph;
  const caption = [
    count ? `${counted(count, "pointer")} at the submit of call ${submit}.` : "No submitted work reaches a pointer.",
  ];
  for (const id of ["pointers", "graph-legend"]) byId(id).hidden = !count;
  if (count && drawGraph(buffers.id[selected], pick) < ways.size) {
    caption.push("Part of the graph is drawn; click a buffer for its surroundings.");
  }
  if (rows.length < count) caption.push(`The first ${grouped(rows.length)} are listed.`);
  byId("graph-caption").textContent = [...caption, ...shortfalls.map((reason) => `There may be more: ${reason}.`)].join(
    " ",
  );
  pointerTable.reveal(rows.find((row) => row === pointerPicked && touchesSelected(row)) ?? rows.find(touchesSelected));
}

function showMatches() {
  const text = byId("search").value.trim().toLowerCase();
  const holders = new Set(readings(text).flatMap((reading) => everHolding(widened(reading.address))));
  const usages = buffers.usages.map((usage) => usage.includes(text));
  const isMatch = (buffer) =>
    usages[buffers.usage[buffer]] ||
    holders.has(buffer) ||
    String(buffers.id[buffer]) === text ||
    (buffers.name[buffer] || "").toLowerCase().includes(text) ||
    (text.startsWith("0x") && addressText(buffer).startsWith(text));
  const matches = text ? everyBuffer.filter(isMatch) : everyBuffer;
  byId("matches").textContent = (text ? `${grouped(matches.length)} of ` : "") + counted(everyBuffer.length, "buffer");
  byId("buffers").hidden = !matches.length;
  bufferTable.show(matches);
}

function remember() {
  const state = [...FIELDS.map((name) => [name, byId(name).value]), ["buffer", buffers.id[selected]]];
  history.replaceState(null, "", `#${new URLSearchParams(state.filter(([, value]) => value))}`);
}

function focusOn(buffer, answer) {
  selected = buffer;
  showChosen();
  showPointers();
  bufferTable.reveal(buffer);
  timeline.draw({ at: callAsked(), address: answer?.address, buffer });
  timeline.reveal(buffer);
  remember();
}

function pick(buffer) {
  focusOn(buffer, showAnswers());
}

function go(state) {
  for (const name of FIELDS) if (name in state) byId(name).value = state[name];
  const answer = showAnswers();
  focusOn(bufferWithId.get(Number(state.buffer)) ?? answer?.buffer, answer);
}

function openFragment() {
  const asked = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  const isBlank = !Object.keys(asked).length;
  byId("search").value = asked.search ?? "";
  showMatches();
  go(isBlank && data.findings.length ? stateOf(data.findings[0]) : { address: "", at: "", ...asked });
}

const callColumn = (title, calls) => ({
  title,
  text: (buffer) => calls[buffer] || "",
  key: (buffer) => calls[buffer] || Infinity,
  style: "number",
});

const bufferTable = new Table(
  byId("buffers"),
  [
    { title: "Id", text: (buffer) => buffers.id[buffer], style: "number" },
    { title: "Name", text: (buffer) => buffers.name[buffer] || "" },
    { title: "Address", text: addressText, key: (buffer) => buffers.low[buffer], style: "mono" },
    {
      title: "Bytes",
      text: (buffer) => grouped(BigInt(buffers.size[buffer])),
      key: (buffer) => Number(buffers.size[buffer]),
      style: "number",
    },
    { title: "Memory + offset", text: memoryText, key: (buffer) => buffers.memory[buffer] },
    callColumn("Created", buffers.created),
    callColumn("Ended", buffers.ended),
    { title: "Usage", text: (buffer) => buffers.usages[buffers.usage[buffer]] },
  ],
  (buffer) => `${blamed.has(buffer) ? "wrong" : ""} ${buffer === selected ? "selected" : ""}`,
  pick,
);

let pointerPicked;
const touchesSelected = (row) => [row.from, row.to].includes(buffers.id[selected]);
const pointerTable = new Table(
  byId("pointers"),
  [
    { title: "Stored in", text: (row) => row.source },
    { title: "Address", text: (row) => row.address, key: (row) => BigInt(row.address), style: "mono" },
    { title: "Which is", text: (row) => row.target },
    { title: "Kind", text: (row) => (row.state === "ownerless" ? "no owner" : row.state) },
  ],
  (row) => `${row.state} ${touchesSelected(row) ? "selected" : ""}`,
  (row) => {
    pointerPicked = row;
    go({ address: row.address, at: data.graph.submit, buffer: row.to });
  },
);

const timeline = new Timeline(pick, new FrameStrip((call) => go({ at: call })));

showSummary();
showFindings();
pointerTable.show(data.graph.rows);
for (const name of ["address", "at"]) byId(name).addEventListener("input", () => go({}));
byId("search").addEventListener("input", () => {
  showMatches();
  remember();
});
addEventListener("hashchange", openFragment);
openFragment();
