// What can be drawn over the picture. Each overlay names the array that it needs.

const SKY = [86, 180, 233];
const YELLOW = [240, 228, 66];
const RED = [213, 94, 0];
const PINK = [204, 121, 167];
const GREEN = [0, 158, 115];
const WHITE = [255, 255, 255];

/** The marks are evenly spaced on the colour scale, and the same in every frame. */
function heat(label, needs, marks, valueOf) {
  const colourAt = (place) => FACTS.scale[Math.round((255 * place) / (marks.length - 1))];
  function colour(picture, column, row) {
    const value = Math.min(Math.max(valueOf(picture, column, row), marks[0]), marks.at(-1));
    const upper = Math.max(marks.findIndex((mark) => mark >= value), 1);
    return colourAt(upper - (marks[upper] - value) / (marks[upper] - marks[upper - 1]));
  }
  return { label, needs, colour, key: marks.map((mark, place) => [String(mark), colourAt(place)]) };
}

function countLevels(picture, column, row) {
  let count = 0;
  for (const levels of picture.samples("levels0", column, row)) for (const level of levels) count += level !== 0;
  return count;
}

/** Each gives a macroblock a colour. */
const TINTS = {
  types: {
    label: "Types",
    needs: "type",
    colour: (picture, column, row) => FACTS.kinds.findLast((kind) => kind.first <= picture.of("type", column, row)).colour,
    key: FACTS.kinds.map((kind) => [kind.name, kind.colour]),
  },
  qp: heat("QP", "qp", [10, 20, 30, 40, 51], (picture, column, row) => picture.of("qp", column, row)[0]),
  bits: heat("Bits", "bits", [0, 16, 64, 256, 1024], (picture, column, row) => picture.of("bits", column, row)),
  levels: heat("Levels", "levels0", [0, 4, 16, 48, 160], countLevels),
  fields: {
    label: "Fields",
    needs: "type",
    colour: (picture, column, row) => (picture.of("isField", column, row) ? RED : SKY),
    key: [["frame", SKY], ["field", RED]],
  },
};

function tracePartitions(picture, column, row, line) {
  const { width, height } = picture.cell;
  let parts = [{ x: 0, y: 0, width, height }];
  const type = picture.has("type") ? picture.of("type", column, row) : null;
  const size = type === null || type === TYPES.I_8X8 ? 8 : type === TYPES.I_4X4 ? 4 : 0;
  if (type > TYPES.I_PCM) parts = picture.partitions(column, row);
  for (let at = size; size && at < Math.max(width, height); at += size) {
    if (at < width) line(0, at, 0, at, height);
    if (at < height) line(0, 0, at, width, at);
  }
  for (const part of parts) {
    line(0, part.x, part.y, part.x + part.width, part.y);
    line(0, part.x, part.y, part.x, part.y + part.height);
  }
}

function traceVectors(picture, column, row, line) {
  const rowsApart = picture.of("isField", column, row) ? 2 : 1;
  for (const part of picture.partitions(column, row)) {
    const [x, y] = [part.x + part.width / 2, part.y + part.height / 2];
    for (const { list, vector } of part.motion) line(list, x, y, x + vector[0] / 4, y + (rowsApart * vector[1]) / 4);
  }
}

function traceStrengths(picture, column, row, line) {
  const mixed = picture.of("mixedStrengths", column, row);
  picture.of("strengths", column, row).forEach((own, place) => {
    const [direction, edge, block] = [place >> 4, (place >> 2) & 3, place & 3];
    const strength = edge ? own : Math.max(own, mixed[direction ? 16 + block : 4 * block]);
    if (strength && direction) line(strength - 1, 4 * block, 4 * edge, 4 * block + 4, 4 * edge);
    if (strength && !direction) line(strength - 1, 4 * edge, 4 * block, 4 * edge, 4 * block + 4);
  });
}

function traceSlices(picture, column, row, line) {
  const own = picture.of("slice", column, row);
  const above = picture.slices[own - 1]?.isField ? row - 2 : row - 1;
  if (column && picture.of("slice", column - 1, row) !== own) line(0, 0, 0, 0, 16);
  if (above >= 0 && picture.of("slice", column, above) !== own) line(0, 0, 0, 16, 0);
}

/** Each traces a macroblock's lines, in its own coordinates and with one of the colours of its key. */
const LINES = {
  partitions: { label: "Partitions", needs: "levels0", trace: tracePartitions, key: [["border", WHITE]], opacity: 0.4 },
  vectors: { label: "Vectors", needs: "vectors", trace: traceVectors, key: [["list 0", YELLOW], ["list 1", SKY]], width: 1.5 },
  strengths: {
    label: "Strengths",
    needs: "strengths",
    trace: traceStrengths,
    key: [["bS 1", GREEN], ["bS 2", SKY], ["bS 3", YELLOW], ["bS 4", RED]],
  },
  slices: { label: "Slices", needs: "slice", trace: traceSlices, key: [["slice border", PINK]], width: 3 },
};

function tintImage(picture, name) {
  if (!picture.images.has(`tint ${name}`)) {
    const image = new ImageData(picture.columns, picture.rows);
    for (let at = 0; at < picture.columns * picture.rows; at++) {
      image.data.set([...TINTS[name].colour(picture, at % picture.columns, Math.floor(at / picture.columns)), 140], 4 * at);
    }
    const canvas = element("canvas", { width: picture.columns, height: picture.rows });
    canvas.getContext("2d").putImageData(image, 0, 0);
    picture.images.set(`tint ${name}`, canvas);
  }
  return picture.images.get(`tint ${name}`);
}

/** Draws the lines of the macroblocks within a range. `pixel` is the size of a screen pixel in samples. */
function drawLines(context, picture, overlay, range, pixel) {
  context.globalAlpha = overlay.opacity ?? 1;
  context.lineWidth = (overlay.width ?? 1) * pixel;
  for (let row = range.top; row < range.bottom; row++) {
    const paths = overlay.key.map(() => new Path2D());
    for (let column = range.left; column < range.right; column++) {
      const [left, top] = [column * picture.cell.width, row * picture.cell.height];
      overlay.trace(picture, column, row, (colour, x0, y0, x1, y1) => {
        paths[colour].moveTo(left + x0, top + y0);
        paths[colour].lineTo(left + x1, top + y1);
      });
    }
    paths.forEach((path, colour) => {
      context.strokeStyle = cssColour(overlay.key[colour][1]);
      context.stroke(path);
    });
  }
  context.globalAlpha = 1;
}
