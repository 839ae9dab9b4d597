// Asks for one pair of pictures at a time, so both halves always show the same frame.

import { play } from "./player.js";

const MACROBLOCK = 16;
const RETRY_MILLISECONDS = 1000;
const NO_ANSWER = "The server does not answer. Trying again…";
const element = (id) => document.getElementById(id);
const canvas = element("picture");
const context = canvas.getContext("2d");
const centre = { x: 0.5, y: 0.5 };
let frame = null;
let isPaused = false;
let watching = null; // what stops the video, while that takes the place of the pairs

const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

async function fetchFrame() {
  const form = await (await fetch(`pair?seen=${frame?.facts.number ?? ""}`)).formData();
  const [before, after] = await Promise.all(["before", "after"].map((name) => createImageBitmap(form.get(name))));
  return { before, after, facts: JSON.parse(await form.get("facts").text()), title: await form.get("title").text() };
}

// Where the picture lies on the canvas. The view never leaves a picture that is larger than it.
function layOut({ width, height, aspect, rotation }) {
  const [across, down] = rotation % 180 ? [height, width * aspect] : [width * aspect, height];
  const scale = Math.min(canvas.width / across, canvas.height / down) * element("zoom").value;
  const [w, h] = [across * scale, down * scale];
  const within = (value, half) => (half >= 0.5 ? 0.5 : Math.min(Math.max(value, half), 1 - half));
  centre.x = within(centre.x, canvas.width / w / 2);
  centre.y = within(centre.y, canvas.height / h / 2);
  return { x: canvas.width / 2 - centre.x * w, y: canvas.height / 2 - centre.y * h, w, h, scale };
}

function drawOverlays(facts, box) {
  context.translate(box.x + box.w / 2, box.y + box.h / 2);
  context.scale(facts.mirrored ? -1 : 1, 1);
  context.rotate((-facts.rotation * Math.PI) / 180);
  context.scale(box.scale * facts.aspect, box.scale);
  context.translate(-facts.width / 2, -facts.height / 2);
  context.beginPath();
  context.rect(0, 0, facts.width, facts.height);
  context.clip();
  context.translate(-facts.origin[1], -facts.origin[0]);
  context.beginPath();
  facts.qp.forEach((qps, row) => qps.forEach((qp, column) => {
    const [x, y] = [column * MACROBLOCK, row * MACROBLOCK];
    const [across, down] = facts.vectors[row][column];
    if (element("qp").checked) {
      context.fillStyle = `hsl(${Math.min((240 * (51 - qp)) / 41, 240)} 90% 50% / 0.4)`;
      context.fillRect(x, y, MACROBLOCK, MACROBLOCK);
    }
    if (element("vectors").checked && (across || down)) {
      context.rect(x + 7.5, y + 7.5, 1, 1);
      context.moveTo(x + 8, y + 8);
      context.lineTo(x + 8 + across / 4, y + 8 + down / 4);
    }
  }));
  context.strokeStyle = "#ffe14d";
  context.lineWidth = (1.5 * devicePixelRatio) / box.scale;
  context.stroke();
}

function draw() {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  if (!frame) return;
  const box = layOut(frame.facts);
  const split = Math.round(element("split").value * canvas.width);
  const isZoomed = element("zoom").value > 1;
  canvas.classList.toggle("zoomed", isZoomed);
  context.imageSmoothingEnabled = !isZoomed;
  context.drawImage(frame.before, box.x, box.y, box.w, box.h);
  context.save();
  context.rect(split, 0, canvas.width, canvas.height);
  context.clip();
  context.drawImage(frame.after, box.x, box.y, box.w, box.h);
  context.restore();
  context.save();
  if (frame.facts.qp && (element("qp").checked || element("vectors").checked)) drawOverlays(frame.facts, box);
  context.restore();
  context.fillStyle = "#fff";
  context.fillRect(split - 1, 0, 2, canvas.height);
  element("legend").hidden = !element("qp").checked;
}

function show(next) {
  const { facts } = next;
  if (facts.preset !== frame?.facts.preset) element("preset").value = facts.preset;
  frame?.before.close();
  frame?.after.close();
  frame = next;
  canvas.dataset.frame = facts.number;
  element("title").textContent = next.title;
  element("status").textContent = [
    `${facts.rate.toFixed(1)} frames/s`,
    `delay ${Math.round(1000 * facts.delay)} ms`,
    facts.effort !== facts.preset && `${facts.preset === "auto" ? "now" : "lowered to"} ${facts.effort}`,
    facts.dropped && `${facts.dropped} dropped`,
  ].filter(Boolean).join(" · ");
  for (const id of ["vectors", "qp"]) {
    element(id).disabled = !facts.qp;
    element(id).parentElement.title = facts.qp ? "" : "Only H.264 has these";
  }
  draw();
}

function drag(event) {
  if (!event.buttons || !frame) return;
  if (element("zoom").value > 1) {
    const box = layOut(frame.facts);
    centre.x -= (event.movementX * devicePixelRatio) / box.w;
    centre.y -= (event.movementY * devicePixelRatio) / box.h;
  } else {
    element("split").value = event.offsetX / canvas.clientWidth;
  }
  draw();
}

element("pause").addEventListener("click", () => {
  isPaused = !isPaused;
  element("pause").textContent = isPaused ? "Play" : "Pause";
});
element("watch").addEventListener("click", () => {
  watching?.abort();
  watching = watching ? null : new AbortController();
  element("video").hidden = !document.body.classList.toggle("watching", Boolean(watching));
  element("watch").textContent = watching ? "Compare" : "Play with sound";
  element("status").textContent = "";
  if (watching) play(element("video"), watching.signal, () => (element("status").textContent = NO_ANSWER));
});
element("video").addEventListener("playing", () => (element("status").textContent = "Live"));
element("preset").addEventListener("change", ({ target }) => fetch("preset", { method: "PUT", body: target.value }));
for (const id of ["split", "zoom", "vectors", "qp"]) {
  for (const kind of ["input", "change"]) element(id).addEventListener(kind, draw);
}
for (const kind of ["pointerdown", "pointermove"]) canvas.addEventListener(kind, drag);
new ResizeObserver(draw).observe(canvas.parentElement);

for (;;) {
  await new Promise(requestAnimationFrame); // so a hidden tab asks for nothing
  if (isPaused || watching) continue;
  try {
    const next = await fetchFrame();
    if (!isPaused && !watching) show(next);
  } catch {
    if (!watching) element("status").textContent = NO_ANSWER;
    await sleep(RETRY_MILLISECONDS);
  }
}
