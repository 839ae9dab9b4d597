// Turns the planes of one stage into an image.

const VIEWS = {
  prediction: "Prediction",
  residual: "Residual",
  unfiltered: "Before deblocking",
  decoded: "Decoded",
  restored: "Restored",
};
const RESIDUAL_GAIN = 4;

/** The gains that give RGB from the first three planes, and the levels that are taken off those first. */
function colourMatrix(picture, view) {
  const unit = 255 / (2 ** picture.depth - 1);
  const isResidual = view === "residual";
  const isLimited = !picture.isFullRange && !isResidual;
  const step = 2 ** (picture.depth - 8);
  const gain = isResidual ? RESIDUAL_GAIN * unit : unit;
  if (picture.model === "rgb" || picture.model === "cmyk") {
    return { gains: [gain, 0, 0, 0, gain, 0, 0, 0, gain], zeros: [0, 0, 0] };
  }
  const [luma, chroma] = isLimited ? [255 / 219 / step, 255 / 224 / step] : [gain, gain];
  const [red, blue] = picture.lumaShares;
  const colour = picture.model === "gray" ? 0 : chroma;
  const [fromCr, fromCb, green] = [2 * (1 - red) * colour, 2 * (1 - blue) * colour, 1 - red - blue];
  return {
    gains: [luma, 0, fromCr, luma, (-fromCb * blue) / green, (-fromCr * red) / green, luma, fromCb, 0],
    zeros: isResidual ? [-128 / gain, 0, 0] : [isLimited ? 16 * step : 0, 128 * step, 128 * step],
  };
}

/** Fills a row of the picture's width from a plane. Each sample is repeated, so that the coded ones can be seen. */
function spreadRow(picture, plane, y, zero, target) {
  const [height, width] = plane.shape;
  const start = Math.floor((y * height) / picture.height) * width;
  const across = width / picture.width;
  for (let x = 0; x < target.length; x++) target[x] = plane[start + ((x * across) | 0)] - zero;
}

function makeImage(picture, view) {
  const { width, height } = picture;
  const planes = picture.planes.map((_, index) => picture.arrays[view + index]);
  const { gains, zeros } = colourMatrix(picture, view);
  const rows = [0, 1, 2, 3].map(() => new Float32Array(width));
  const [first, second, third, black] = rows;
  const image = new ImageData(width, height);
  const pixels = image.data;
  const peak = 2 ** picture.depth - 1;
  for (let y = 0, at = 0; y < height; y++) {
    planes.forEach((plane, index) => spreadRow(picture, plane, y, zeros[index] ?? 0, rows[index]));
    for (let x = 0; x < width; x++, at += 4) {
      pixels[at] = gains[0] * first[x] + gains[1] * second[x] + gains[2] * third[x];
      pixels[at + 1] = gains[3] * first[x] + gains[4] * second[x] + gains[5] * third[x];
      pixels[at + 2] = gains[6] * first[x] + gains[7] * second[x] + gains[8] * third[x];
      pixels[at + 3] = 255;
      for (let channel = at; planes.length === 4 && channel < at + 3; channel++) {
        pixels[channel] = ((picture.model === "ycck" ? 255 - pixels[channel] : pixels[channel]) * black[x]) / peak;
      }
    }
  }
  const canvas = element("canvas", { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function imageOf(picture, view) {
  if (!picture.images.has(view)) picture.images.set(view, makeImage(picture, view));
  return picture.images.get(view);
}
