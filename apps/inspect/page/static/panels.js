// The panels beside the picture: the macroblock that was clicked, and the frame's headers.

const STAGES = { levels: "Levels", ...VIEWS };
const openedFolds = new Set();

function table(className, rows) {
  const cell = (value) => element("td", { className: value === 0 ? "zero" : "" }, String(value));
  return element("table", { className }, ...rows.map((row) => element("tr", {}, ...Array.from(row, cell))));
}

/** Its content is made when it is first opened. It stays open from one frame to the next. */
function fold(key, title, makeContent) {
  const details = element("details", { open: openedFolds.has(key) }, element("summary", {}, title));
  const fill = () => details.open && details.children.length === 1 && details.append(...makeContent());
  details.addEventListener("toggle", () => {
    openedFolds[details.open ? "add" : "delete"](key);
    fill();
  });
  fill();
  return details;
}

function intraRows(picture, of) {
  const { BlockMode, LumaMode, ChromaMode } = FACTS.names;
  const places = of("type") === TYPES.I_8X8 ? [0, 2] : [0, 1, 2, 3];
  const modes = places.map((y) => places.map((x) => BlockMode[of("modes")[4 * y + x]]).join(", ")).join("\n");
  const luma = ["Intra modes", of("type") === TYPES.I_16X16 ? LumaMode[of("luma_mode")] : modes];
  return picture.planes.length > 1 ? [luma, ["Chroma mode", ChromaMode[of("chroma_mode")]]] : [luma];
}

/** A field macroblock of MBAFF sees each frame as two fields, first that of its own parity. */
function describeReference(slice, { list, index }, row, isField) {
  const isHalf = slice.isMbaff && isField;
  const entry = slice.lists[list][isHalf ? index >> 1 : index];
  if (!entry || entry.picture === null) return "a frame that never came";
  const field = isHalf ? ["top", "bottom"][(row ^ index) & 1] : entry.field;
  return ["picture", entry.picture, field, "long_term_pic_num" in entry && "(long-term)"].filter((word) => word || word === 0).join(" ");
}

function interRows(picture, column, row, slice) {
  const isSkipped = picture.of("type", column, row) === TYPES.P_SKIP;
  const pair = (values) => `[${values.join(",\u00a0")}]`;
  return picture.partitions(column, row).flatMap((part) => [
    ["Partition", `${part.width}×${part.height} at ${part.x},${part.y}${part.isDirect ? `, ${slice.direct} direct` : ""}`],
    ...part.motion.map((used) => {
      const { vector, predictor } = used;
      const reference = describeReference(slice, used, row, picture.of("isField", column, row));
      const words = [`vector ${pair(vector)}`];
      if (!part.isDirect) words.push(`predictor ${pair(predictor)}`);
      if (!part.isDirect && !isSkipped) words.push(`mvd ${pair(vector.map((own, axis) => own - predictor[axis]))}`);
      return [`  List ${used.list}`, `ref_idx ${used.index}: ${reference}\n${words.join(", ")}`];
    }),
  ]);
}

function strengthRows(of) {
  return ["vertical", "horizontal"].map((name, direction) => {
    const edges = [0, 1, 2, 3].map((edge) => of("strengths").subarray(16 * direction + 4 * edge).subarray(0, 4).join(""));
    const mixed = of("mixedStrengths").subarray(16 * direction, 16 * direction + 16).filter((each) => each >= 0);
    return [`bS, ${name} edges`, [mixed.join("") || edges[0], ...edges.slice(1)].join("  ")];
  });
}

function syntaxRows(picture, column, row) {
  const of = (name) => picture.of(name, column, row);
  const type = of("type");
  const rows = [["Type", FACTS.names.MacroblockType[type]]];
  if (type === TYPES.MISSING) return rows;
  const slice = picture.slices[of("slice") - 1];
  const [x, y, width] = [column + picture.window.column, row + picture.window.row, picture.allColumns];
  const address = slice.isMbaff ? (y & ~1) * width + 2 * x + (y & 1) : (slice.isField ? y >> 1 : y) * width + x;
  const structure = of("isField") ? `${["top", "bottom"][row & 1]} field` : "frame";
  rows.push(
    ["Address", `${address}, ${structure}, in slice ${of("slice") - 1} (${slice.type})`],
    ["QP", picture.planes.map((name, plane) => `${name} ${of("qp")[plane]}`).join(", ")],
    ["Bits", of("bits")],
    ["Residual", `coded_block_pattern ${of("cbp")}, ${of("transform_8x8") ? "8×8" : "4×4"} transform`],
  );
  if (type < TYPES.I_PCM) rows.push(...intraRows(picture, of));
  if (type > TYPES.I_PCM) rows.push(...interRows(picture, column, row, slice));
  return [...rows, ...strengthRows(of)];
}

function macroblockPanel(picture, picked) {
  const unit = FACTS.isH264 ? "Macroblock" : "Minimum coded unit";
  if (!picked) return [element("h2", {}, unit), element("p", { className: "faint" }, "Click on the picture.")];
  const { column, row } = picked;
  const planesOf = (stage) => () =>
    picture.planes.flatMap((name, plane) => [
      element("p", { className: "faint" }, name),
      table("samples", picture.samples(stage + plane, column, row)),
    ]);
  return [
    element("h2", {}, `${unit} ${column + picture.window.column},${row + picture.window.row}`),
    table("syntax", FACTS.isH264 ? syntaxRows(picture, column, row) : []),
    ...Object.entries(STAGES)
      .filter(([stage]) => picture.has(`${stage}0`))
      .map(([stage, title]) => fold(title, title, planesOf(stage))),
  ];
}

function headersPanel({ units, leftOut }) {
  const counts = new Map();
  const folds = units.flatMap((unit) => {
    const name = unit.title.split(" at ")[0].replace("IDR ", "");
    counts.set(name, (counts.get(name) ?? 0) + 1);
    const content = () => [table("state", unit.state), table("elements", unit.elements)];
    return [
      fold(`${name} ${counts.get(name)}`, unit.title + (unit.isEarlier ? ", sent earlier" : ""), content),
      ...unit.errors.map((words) => element("p", { className: "error" }, words)),
    ];
  });
  const rest = leftOut ? [element("p", { className: "faint" }, `${leftOut} more units are left out.`)] : [];
  return [element("h2", {}, "Headers"), ...folds, ...rest];
}
