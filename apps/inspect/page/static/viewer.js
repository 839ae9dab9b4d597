// The picture on its canvas: zooming, dragging, and clicking on a macroblock.

const MOST_ZOOM = 64;
const DRAG_PIXELS = 4;

class Viewer {
  /** `state` is the page's. `onPick` gets the column and row of a click. */
  constructor(canvas, state, onPick) {
    Object.assign(this, { canvas, state, onPick, zoom: 1, left: 0, top: 0, isFitted: true, isDue: false });
    new ResizeObserver(() => this.draw()).observe(canvas);
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoomBy(2 ** -Math.max(-0.5, Math.min(event.deltaY / 200, 0.5)), event.offsetX, event.offsetY);
    });
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.press = { x: event.offsetX, y: event.offsetY, left: this.left, top: this.top, isDrag: false };
    });
    canvas.addEventListener("pointermove", (event) => this.drag(event));
    canvas.addEventListener("pointerup", (event) => this.release(event));
    canvas.addEventListener("pointercancel", () => (this.press = null));
  }

  drag(event) {
    if (!this.press) return;
    const [across, down] = [event.offsetX - this.press.x, event.offsetY - this.press.y];
    this.press.isDrag ||= Math.hypot(across, down) > DRAG_PIXELS;
    if (!this.press.isDrag) return;
    Object.assign(this, { left: this.press.left + across, top: this.press.top + down, isFitted: false });
    this.drawSoon();
  }

  release(event) {
    const { picture } = this.state;
    if (picture && this.press && !this.press.isDrag) {
      const column = Math.floor((event.offsetX - this.left) / this.zoom / picture.cell.width);
      const row = Math.floor((event.offsetY - this.top) / this.zoom / picture.cell.height);
      if (column >= 0 && column < picture.columns && row >= 0 && row < picture.rows) this.onPick(column, row);
    }
    this.press = null;
  }

  /** The point at (x, y) stays where it is. */
  zoomBy(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1 / MOST_ZOOM), MOST_ZOOM);
    this.left = x - ((x - this.left) * zoom) / this.zoom;
    this.top = y - ((y - this.top) * zoom) / this.zoom;
    Object.assign(this, { zoom, isFitted: false });
    this.drawSoon();
  }

  fit() {
    this.isFitted = true;
    this.draw();
  }

  drawSoon() {
    if (!this.isDue) requestAnimationFrame(() => this.draw());
    this.isDue = true;
  }

  draw() {
    this.isDue = false;
    const { canvas } = this;
    const { picture, view, tint, lines } = this.state;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    if (!picture) return;
    if (this.isFitted) {
      this.zoom = Math.min(width / picture.width, height / picture.height, MOST_ZOOM);
      this.left = (width - this.zoom * picture.width) / 2;
      this.top = (height - this.zoom * picture.height) / 2;
    }
    byId("zoom").value = `${Math.round(100 * this.zoom)}%`;
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    context.transform(this.zoom, 0, 0, this.zoom, this.left, this.top);
    context.imageSmoothingEnabled = this.zoom * devicePixelRatio < 2;
    context.imageSmoothingQuality = "high";
    context.drawImage(imageOf(picture, view), 0, 0);
    context.imageSmoothingEnabled = false;
    if (tint) context.drawImage(tintImage(picture, tint), 0, 0, picture.width, picture.height);
    for (const name of lines) drawLines(context, picture, LINES[name], this.visibleRange(), 1 / this.zoom);
    this.dimCropping(context);
    this.outlinePicked(context);
  }

  visibleRange() {
    const { cell, columns, rows } = this.state.picture;
    const [width, height] = [this.zoom * cell.width, this.zoom * cell.height];
    return {
      left: Math.max(Math.floor(-this.left / width), 0),
      top: Math.max(Math.floor(-this.top / height), 0),
      right: Math.min(Math.ceil((this.canvas.clientWidth - this.left) / width), columns),
      bottom: Math.min(Math.ceil((this.canvas.clientHeight - this.top) / height), rows),
    };
  }

  dimCropping(context) {
    const { shown, window, cell, width, height } = this.state.picture;
    const path = new Path2D();
    path.rect(0, 0, width, height);
    path.rect(shown.x - window.column * cell.width, shown.y - window.row * cell.height, shown.width, shown.height);
    context.fillStyle = "rgb(0 0 0 / 0.55)";
    context.fill(path, "evenodd");
  }

  outlinePicked(context) {
    const { picture, picked } = this.state;
    if (!picked) return;
    const { width, height } = picture.cell;
    for (const [colour, pixels] of [["#000", 5], ["#fff", 2]]) {
      context.strokeStyle = colour;
      context.lineWidth = pixels / this.zoom;
      context.strokeRect(picked.column * width, picked.row * height, width, height);
    }
  }
}
