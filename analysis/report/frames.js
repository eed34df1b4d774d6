// Shows thumbnails of presented frames, along the timeline's axis of calls.

// As wide as the widest thumbnail and its border.
const FRAME_WIDTH = 66;
const FRAME_PITCH = FRAME_WIDTH + 6;
const FRAME_LABEL_HEIGHT = 18;

const presents = data.thumbnails.presents;

function frameButton({ frame, call, pictures }, onPick) {
  const images = pictures.map(({ swapchain, width, height, png }) => {
    const alt = `Frame ${grouped(frame)} of swapchain ${swapchain}, presented at call ${call}`;
    return element("img", { src: `data:image/png;base64,${png}`, width, height, alt, title: alt });
  });
  // The images' text says the number already.
  const label = element("span", { "aria-hidden": "true" }, grouped(frame));
  const button = element("button", { click: () => onPick(call) }, label, ...images);
  button.style.width = `${FRAME_WIDTH}px`;
  return button;
}

function framesCaption() {
  const { recorded } = data.thumbnails;
  const embedded = presents.flatMap((present) => present.pictures).length;
  const hint = "Click one to go to its call. Zoom in where they crowd.";
  if (embedded === recorded) return hint;
  return `${hint} The page holds ${grouped(embedded)} of the trace's ${grouped(recorded)} thumbnails.`;
}

// Of the slots, in order of precedence, those that overlap none that was taken before.
function withoutOverlaps(slots) {
  const taken = [];
  for (const slot of slots) {
    if (taken.every((other) => Math.abs(other.left - slot.left) >= FRAME_PITCH)) taken.push(slot);
  }
  return taken;
}

// The ends come first. The current frame displaces others only if it must, so that a click moves nothing.
function thinnedOut(slots, current) {
  const byPrecedence = [...slots.slice(0, 1), ...slots.slice(-1), ...slots];
  const shown = withoutOverlaps(byPrecedence);
  return !current || shown.includes(current) ? shown : withoutOverlaps([current, ...byPrecedence]);
}

class FrameStrip {
  constructor(onPick) {
    if (!presents.length) return;
    this.buttons = presents.map((present) => frameButton(present, onPick));
    // Room for the tallest, so that the page does not jump as they come and go.
    const stackHeights = presents.map(({ pictures }) => pictures.reduce((sum, { height }) => sum + height + 2, 0));
    byId("thumbnails").style.height = `${FRAME_LABEL_HEIGHT + Math.max(...stackHeights)}px`;
    byId("thumbnails").append(...this.buttons);
    byId("frames-caption").textContent = framesCaption();
    byId("frames").hidden = false;
  }

  // Where each frame in sight would stand: centred on its call, as far as the plot's ends allow.
  slotsIn(plot) {
    const slots = presents.map(({ call }, place) => {
      const x = plot.x(call);
      const left = Math.round(Math.min(Math.max(x - FRAME_WIDTH / 2, plot.left), plot.right - FRAME_WIDTH));
      return { call, x, left, button: this.buttons[place] };
    });
    return slots.filter(({ call }) => plot.view.first <= call && call <= plot.view.last);
  }

  draw(view, { at }) {
    if (!presents.length) return;
    const plot = new Plot(byId("frame-marks"), view);
    const slots = this.slotsIn(plot);
    const current = slots.find((slot) => slot.call === at);
    const shown = thinnedOut(slots, current);
    // Buttons are hidden and never replaced, so the keyboard's focus stays where it is.
    for (const button of this.buttons) {
      button.hidden = !shown.some((slot) => slot.button === button);
      button.setAttribute("aria-current", button === current?.button);
    }
    for (const { button, left } of shown) button.style.left = `${left}px`;
    this.drawMarks(plot, slots, shown);
  }

  // A tick for each frame in sight tells where zooming would show more.
  drawMarks(plot, slots, shown) {
    const [tickEnd, bottom] = [6, byId("frame-marks").clientHeight];
    for (const { x } of slots) plot.rule("quiet", x, 0, x, tickEnd);
    for (const { x, left } of shown) {
      plot.rule("live", x, 0, x, tickEnd);
      plot.rule("live", x, tickEnd, left + FRAME_WIDTH / 2, bottom);
    }
    if (!slots.length) plot.write("None in these calls.", (plot.left + plot.right) / 2, bottom / 2, "center");
  }
}
