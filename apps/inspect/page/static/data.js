// Reads what document.py and packing.py have written.

const byId = (id) => document.getElementById(id);
const FACTS = JSON.parse(byId("facts").textContent);
const TYPES = Object.fromEntries(FACTS.names.MacroblockType.map((name, value) => [name, value]));
const REMEMBERED_PICTURES = 3;

/** A new element. Strings among its children stay text. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const cssColour = (colour) => `rgb(${colour.join(" ")})`;

async function inflate(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

function unfolded(bytes, start, count, size) {
  const values = new Int32Array(count);
  for (let byte = 0; byte < size; byte++) {
    for (let at = 0, from = start + byte * count; at < count; at++) values[at] |= bytes[from + at] << (8 * byte);
  }
  for (let at = 0; at < count; at++) values[at] = (values[at] >>> 1) ^ -(values[at] & 1);
  return values;
}

/** The facts and the arrays of a pack, or null if the page has no such pack. */
async function unpack(id) {
  if (!byId(id)) return null;
  const bytes = await inflate(byId(id).textContent);
  let start = 4 + new DataView(bytes.buffer).getUint32(0);
  const header = JSON.parse(new TextDecoder().decode(bytes.subarray(4, start)));
  const arrays = {};
  for (const { name, shape, like, bytes: size } of header.arrays) {
    const count = shape.reduce((product, length) => product * length);
    const values = unfolded(bytes, start, count, size);
    start += count * size;
    for (const other of like) {
      const [guess, back] = other === "left" ? [values, 1] : [arrays[other], 0];
      for (let at = back; at < count; at++) values[at] += guess[at - back];
    }
    arrays[name] = Object.assign(values, { shape });
  }
  return { ...header.facts, arrays };
}

/** One frame. Columns and rows count within the part of it that the page has. */
class Picture {
  constructor(packed, restored, headers) {
    Object.assign(this, packed, { headers, images: new Map() });
    this.columns = this.window.columns;
    this.rows = this.window.rows;
    this.width = this.columns * this.cell.width;
    this.height = this.rows * this.cell.height;
    for (const [name, change] of Object.entries(restored?.arrays ?? {})) {
      const decoded = this.arrays[name.replace("change", "decoded")];
      for (let at = 0; at < change.length; at++) change[at] += decoded[at];
      this.arrays[name.replace("change", "restored")] = change;
    }
  }

  has(name) {
    return name in this.arrays;
  }

  /** A macroblock's part of an array of syntax. */
  of(name, column, row) {
    const values = this.arrays[name];
    const size = values.length / (this.rows * this.columns);
    const start = (row * this.columns + column) * size;
    return size === 1 ? values[start] : values.subarray(start, start + size);
  }

  /** A macroblock's rows of a plane. One of a field has every other row of its pair. */
  samples(name, column, row) {
    const values = this.arrays[name];
    const height = values.shape[0] / this.rows;
    const width = values.shape[1] / this.columns;
    const [top, step] = this.of("isField", column, row) ? [(row & ~1) * height + (row & 1), 2] : [row * height, 1];
    return Array.from({ length: height }, (_, y) => {
      const start = (top + step * y) * values.shape[1] + column * width;
      return values.subarray(start, start + width);
    });
  }

  /** Each has its place and size in samples, and its motion in each list that it uses. */
  partitions(column, row) {
    const [codes, indices, vectors, predictors, direct] = ["partitions", "indices", "vectors", "predictors", "direct"].map(
      (name) => this.of(name, column, row),
    );
    return Array.from(codes.subarray(0, this.of("partitionCount", column, row)), (code, number) => {
      const [x, y] = [code & 3, (code >> 2) & 3];
      const quadrant = (x >> 1) | (y & 2);
      const pair = (values, list) => [values[32 * list + 2 * number], values[32 * list + 2 * number + 1]];
      const motion = [0, 1]
        .map((list) => ({ list, index: indices[4 * list + quadrant] }))
        .filter(({ index }) => index >= 0)
        .map((used) => ({ ...used, vector: pair(vectors, used.list), predictor: pair(predictors, used.list) }));
      const size = { width: 4 * ((code >> 4) & 3) + 4, height: 4 * (code >> 6) + 4 };
      return { x: 4 * x, y: 4 * y, ...size, isDirect: Boolean((direct >> quadrant) & 1), motion };
    });
  }
}

const loadedPictures = new Map();

/** The picture at an index of the timeline, or null if the page has no room for it. */
function loadPicture(index) {
  if (index >= FACTS.pictures) return Promise.resolve(null);
  const packs = () => Promise.all(["picture", "restored", "headers"].map((kind) => unpack(`${kind}-${index}`)));
  const picture = loadedPictures.get(index) ?? packs().then((parts) => new Picture(...parts));
  loadedPictures.delete(index);
  loadedPictures.set(index, picture);
  if (loadedPictures.size > REMEMBERED_PICTURES) loadedPictures.delete(loadedPictures.keys().next().value);
  return picture;
}
