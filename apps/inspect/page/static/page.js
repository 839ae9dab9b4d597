// Ties the parts together, and takes the keys.

const state = { index: 0, picture: null, view: "decoded", tint: null, lines: new Set(), picked: null };
const timeline = new Timeline(byId("timeline"), (index) => goTo(index));
const viewer = new Viewer(byId("picture"), state, (column, row) => {
  state.picked = { column, row };
  refresh();
});
const switches = [];
let isLoading = false;

function showKey(box, entries) {
  const swatch = (colour) => (colour ? element("i", { style: `background: ${cssColour(colour)}` }) : "");
  box.replaceChildren(...entries.map(([words, colour]) => element("span", {}, swatch(colour), words)));
}

function addSwitch(box, id, label, needs, isOn, change) {
  const button = element("button", { id }, label);
  button.addEventListener("click", () => {
    change();
    refresh();
  });
  byId(box).append(button);
  switches.push({ button, needs, isOn });
}

function legend({ picture, view, tint, lines }) {
  const remarks = [
    view === "residual" && `The residual is ${RESIDUAL_GAIN} times as strong, on grey.`,
    picture.isCut && "This is the middle of a picture that is too large for the page.",
    picture.isTurned && "The picture is as it is coded, not turned.",
  ];
  const overlays = [TINTS[tint], ...Array.from(lines, (name) => LINES[name])].filter(Boolean);
  const keys = overlays.flatMap(({ label, key }) => [[`${label}:`, null], ...key]);
  return [...keys, ...remarks.filter(Boolean).map((words) => [words, null])];
}

function refresh() {
  const { picture, picked } = state;
  if (picture && !picture.has(`${state.view}0`)) state.view = "decoded";
  if (picture && picked && (picked.column >= picture.columns || picked.row >= picture.rows)) state.picked = null;
  for (const { button, needs, isOn } of switches) {
    button.disabled = !picture;
    button.hidden = picture ? !picture.has(needs) : button.hidden;
    button.setAttribute("aria-pressed", isOn());
  }
  showKey(byId("legend"), picture ? legend(state) : []);
  byId("macroblock").replaceChildren(...(picture ? macroblockPanel(picture, state.picked) : []));
  viewer.draw();
}

/** While a key is held down, the frames that there is no time for are passed over. */
async function goTo(wanted) {
  state.index = Math.min(Math.max(wanted, 0), FACTS.timeline.length - 1);
  timeline.show(state.index);
  byId("frame").textContent = describeFrame(state.index);
  if (isLoading) return;
  isLoading = true;
  let index;
  do {
    index = state.index;
    state.picture = await loadPicture(index);
    const start = `${FACTS.first + index}f`;
    byId("absent").textContent = `The page has no room for this picture. Make another with --start ${start}.`;
    byId("absent").hidden = Boolean(state.picture);
    byId("headers").replaceChildren(...(state.picture ? headersPanel(state.picture.headers) : []));
    refresh();
  } while (index !== state.index);
  isLoading = false;
  document.body.dataset.frame = FACTS.first + index;
}

/** The frame that is decoded so many after the current one, or the current one if the timeline lacks it. */
const inDecodingOrder = (count) => timeline.indexOf.get(FACTS.timeline[state.index].number + count) ?? state.index;

const KEYS = {
  ArrowLeft: (event) => goTo(event.shiftKey ? inDecodingOrder(-1) : state.index - 1),
  ArrowRight: (event) => goTo(event.shiftKey ? inDecodingOrder(1) : state.index + 1),
  Home: () => goTo(0),
  End: () => goTo(Infinity),
  "+": () => viewer.zoomBy(2),
  "=": () => viewer.zoomBy(2),
  "-": () => viewer.zoomBy(0.5),
  0: () => viewer.fit(),
};

Object.entries(VIEWS).forEach(([view, label], place) => {
  addSwitch("views", `view-${view}`, label, `${view}0`, () => state.view === view, () => (state.view = view));
  byId(`view-${view}`).title = `Key ${place + 1}`;
  KEYS[place + 1] = () => byId(`view-${view}`).hidden || byId(`view-${view}`).click();
});
for (const [name, { label, needs }] of Object.entries(LINES)) {
  addSwitch("lines", `lines-${name}`, label, needs, () => state.lines.has(name), () => state.lines.delete(name) || state.lines.add(name));
}
for (const [name, { label, needs }] of Object.entries(TINTS)) {
  addSwitch("tints", `tint-${name}`, label, needs, () => state.tint === name, () => (state.tint = state.tint === name ? null : name));
}
for (const [id, key] of Object.entries({ previous: "ArrowLeft", next: "ArrowRight", "zoom-in": "+", "zoom-out": "-", "zoom-fit": "0" })) {
  byId(id).addEventListener("click", KEYS[key]);
}
document.addEventListener("keydown", (event) => {
  if (!Object.hasOwn(KEYS, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  KEYS[event.key](event);
});

document.title = `${FACTS.name} · deadzone inspect`;
for (const id of ["name", "about", "part"]) byId(id).textContent = FACTS[id];
showKey(byId("timeline-key"), timeline.key());
goTo(0);
