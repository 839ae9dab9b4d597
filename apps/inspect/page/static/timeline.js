// A bar for each frame in display order, a line for its QP, and an arc to each frame that it refers to.

const TYPE_COLOURS = { I: RED, P: SKY, B: GREEN };
const BARS_TOP = 16;
const BARS_BOTTOM = 78;
const ARCS_HEIGHT = 32;
const MARGIN = 6;

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

class Timeline {
  constructor(box, onPick) {
    const frames = FACTS.timeline;
    this.box = box;
    this.step = Math.min(Math.max(Math.floor((box.clientWidth - 2 * MARGIN) / frames.length), 8), 36);
    this.indexOf = new Map(frames.map((frame, index) => [frame.number, index]));
    this.mostBytes = Math.max(...frames.map((frame) => frame.bytes), 1);
    this.qps = frames.map((frame) => frame.qp).filter((qp) => qp !== null);
    this.cursor = shape("rect", { y: 0, width: this.step, height: BARS_BOTTOM, fill: "#fff", opacity: 0.25 });
    this.ownArcs = shape("path", { id: "references", fill: "none", stroke: cssColour(YELLOW), "stroke-width": 2 });
    const arcs = frames.map((_, index) => this.arcs(index)).join("");
    const svg = shape(
      "svg",
      { width: frames.length * this.step + 2 * MARGIN, height: BARS_BOTTOM + ARCS_HEIGHT },
      ...frames.map((frame, index) => this.bar(frame, index)),
      ...this.labels(),
      shape("path", { d: arcs, fill: "none", stroke: "#a2a9b3", opacity: 0.35 }),
      this.qpLine(),
      this.cursor,
      this.ownArcs,
    );
    box.append(svg);
    svg.addEventListener("click", (event) => {
      onPick(Math.floor((event.clientX - svg.getBoundingClientRect().left - MARGIN) / this.step));
    });
  }

  middle(index) {
    return MARGIN + (index + 0.5) * this.step;
  }

  /** Its height goes by the square root of the size, so that small frames can be told apart. */
  bar(frame, index) {
    const height = Math.max(Math.sqrt(frame.bytes / this.mostBytes) * (BARS_BOTTOM - BARS_TOP), 1);
    const place = { x: MARGIN + index * this.step + 1, y: BARS_BOTTOM - height, width: this.step - 2, height };
    const look = {
      fill: cssColour(frame.isDamaged ? PINK : (TYPE_COLOURS[frame.type] ?? RED)),
      opacity: index < FACTS.pictures ? 1 : 0.45,
    };
    return shape("rect", { class: "bar", ...place, ...look }, shape("title", {}, describeFrame(index)));
  }

  labels() {
    const every = this.step > 30 ? 2 : 10;
    return FACTS.timeline.flatMap((_, index) => {
      const label = FACTS.first + index;
      return label % every ? [] : shape("text", { x: this.middle(index), y: 12, "text-anchor": "middle" }, String(label));
    });
  }

  qpLine() {
    const [low, high] = [Math.min(...this.qps) - 1, Math.max(...this.qps) + 1];
    const heightOf = (qp) => BARS_BOTTOM - ((qp - low) / (high - low)) * (BARS_BOTTOM - BARS_TOP);
    const points = FACTS.timeline.flatMap(({ qp }, index) => (qp === null ? [] : `${this.middle(index)},${heightOf(qp)}`));
    return shape("polyline", { points: points.join(" "), fill: "none", stroke: "#fff", "stroke-width": 1.2 });
  }

  arcs(index) {
    const others = FACTS.timeline[index].references.map((number) => this.indexOf.get(number) ?? index);
    const arc = (other) => {
      const depth = Math.min(10 + 14 * Math.sqrt(Math.abs(other - index)), 2 * ARCS_HEIGHT - 4);
      const [from, to] = [this.middle(index), this.middle(other)];
      return `M${from} ${BARS_BOTTOM}Q${(from + to) / 2} ${BARS_BOTTOM + depth} ${to} ${BARS_BOTTOM}`;
    };
    return others.filter((other) => other !== index).map(arc).join("");
  }

  key() {
    const types = Object.entries(TYPE_COLOURS).filter(([type]) => FACTS.timeline.some((frame) => frame.type === type));
    return [
      [`Sizes up to ${this.mostBytes.toLocaleString("en")} bytes, on a square-root scale:`, null],
      ...types,
      ...(FACTS.timeline.some((frame) => frame.isDamaged) ? [["damaged", PINK]] : []),
      [`${QP_NAME} ${Math.min(...this.qps)} to ${Math.max(...this.qps)}`, WHITE],
      ...(types.length > 1 ? [["references", YELLOW]] : []),
    ];
  }

  show(index) {
    const x = this.middle(index);
    this.cursor.setAttribute("x", x - this.step / 2);
    this.ownArcs.setAttribute("d", this.arcs(index));
    const margin = this.box.clientWidth / 5;
    this.box.scrollLeft = Math.min(Math.max(this.box.scrollLeft, x + margin - this.box.clientWidth), x - margin);
  }
}

const QP_NAME = FACTS.isH264 ? "QP" : "mean step";

function describeFrame(index) {
  const frame = FACTS.timeline[index];
  const parts = [
    `Frame ${FACTS.first + index} at ${frame.time.toFixed(3)} s`,
    `picture ${frame.number}`,
    frame.type + (frame.isKey ? " (key)" : ""),
    `${frame.bytes.toLocaleString("en")} bytes`,
    frame.qp !== null && `${QP_NAME} ${frame.qp}`,
    frame.references.length && `refers to picture ${frame.references.join(", ")}`,
    frame.isDamaged && "damaged",
  ];
  return parts.filter(Boolean).join(" · ");
}
